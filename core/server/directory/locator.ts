import type { ByteString } from '../../fs/byte-string';
import { interruptible } from '../../fs/concurrency';
import { FsError, isFsError, toFsError, unless } from '../../fs/errors';
import type { Caller, Handle } from '../../fs/file-system';
import { decodeHandle, type Handles } from './handles';
import { holding, type Pin } from './pin';
import type { Candidate, Places } from './places';
import type { Search } from './search';
import { isSameInode } from './stats';
import { splitLast, type InodeId, type Tree } from './tree';

/** How often a file may move away under one request before the caller is told to try again. */
const MAX_ATTEMPTS = 8;

function pathsOf(candidates: Candidate[]): string {
  return candidates.map(({ path }) => path).join('\0');
}

/** Turns handles back into inodes. */
export class Locator {
  private readonly requests = new Set<Promise<unknown>>();
  private closed = false;

  constructor(
    private readonly tree: Tree,
    private readonly places: Places,
    private readonly handles: Handles,
    private readonly search: Search,
  ) {}

  async using<T>(caller: Caller, handle: Handle, action: (pin: Pin) => Promise<T>): Promise<T> {
    if (this.closed) throw new FsError('JUKEBOX');
    const request = this.pin(caller, handle).then((pin) => holding(pin, action));
    this.requests.add(request);
    try {
      return await request;
    } catch (error) {
      throw toFsError(error);
    } finally {
      this.requests.delete(request);
    }
  }

  /** Refuses new requests and waits for the rest, after which the tree's descriptors can be closed. */
  async drain(): Promise<void> {
    this.closed = true;
    await Promise.allSettled(this.requests);
  }

  usingDirectory<T>(caller: Caller, handle: Handle, action: (pin: Pin) => Promise<T>): Promise<T> {
    return this.using(caller, handle, async (pin) => {
      if (!pin.stats.isDirectory()) throw new FsError('NOTDIR');
      return action(pin);
    });
  }

  /** For calls that Node offers only by name. The action returns undefined if the name led to another inode. */
  async usingName<T>(
    caller: Caller,
    handle: Handle,
    action: (pin: Pin, directory: Pin, name: ByteString) => Promise<T | undefined>,
  ): Promise<T> {
    for (let attempt = 0; attempt < MAX_ATTEMPTS; attempt++) {
      const result = await this.using(caller, handle, async (pin) => {
        const path = this.tree.pathOf(pin);
        if (path === undefined) return undefined;
        const { folder, name } = splitLast(path);
        const directory = await this.tree.open(folder);
        if (!directory) return undefined;
        return holding(directory, async () => {
          // A symlink in the folder's place would be followed by `child`.
          const stats = directory.stats.isDirectory() && (await this.tree.stat(directory, name));
          return stats && isSameInode(stats, pin.stats) ? action(pin, directory, name) : undefined;
        });
      });
      if (result !== undefined) return result;
    }
    throw new FsError('JUKEBOX');
  }

  private async pin(caller: Caller, handle: Handle): Promise<Pin> {
    const { id, generation } = decodeHandle(handle);
    if (id === this.tree.rootId) {
      const root = handle.equals(this.handles.root) && (await this.tree.open(''));
      if (!root) throw new FsError('STALE');
      return root;
    }
    for (let attempt = 0; attempt < MAX_ATTEMPTS; attempt++) {
      const candidates = this.places.candidates(id);
      const pin = await this.atKnownPlace(id, generation, candidates);
      if (pin) return pin;
      const tried = pathsOf(candidates);
      await this.search.movesEnded();
      if (this.expectedPaths(id) !== tried) continue;
      const known = this.places.get(id);
      const wasRemoved = known?.places.length === 0 && known.generation === generation;
      if (!known && caller.probing) throw new FsError('NOTSUPP', 'the server has forgotten where the file is');
      if (wasRemoved || caller.probing) throw new FsError('STALE');
      const found = await interruptible(this.search.find(id), caller.signal);
      if (!found && this.expectedPaths(id) === tried) throw new FsError('STALE');
    }
    throw new FsError('JUKEBOX');
  }

  private expectedPaths(id: InodeId): string {
    return pathsOf(this.places.candidates(id));
  }

  private async atKnownPlace(id: InodeId, generation: number, candidates: Candidate[]): Promise<Pin | undefined> {
    let denial: FsError | undefined;
    for (const [rank, { place, path }] of candidates.entries()) {
      const pin = await this.tree.open(path).catch((error: unknown) => {
        if (!isFsError(error, 'ACCES')) throw error;
        denial = error;
      });
      if (!pin) continue;
      if (this.tree.idOf(pin.stats) !== id) {
        pin.close();
        continue;
      }
      const confirmed = rank === 0 ? this.handles.confirm(pin.stats) : undefined;
      if ((confirmed ?? (await unless(this.handles.observe(pin.stats, place)))) === generation) return pin;
      pin.close();
      throw new FsError('STALE');
    }
    // The file is probably still there, behind a folder that the server's user may not enter.
    if (denial) throw denial;
    return undefined;
  }
}
