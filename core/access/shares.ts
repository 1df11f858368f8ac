import { toByteString, type ByteString } from '../fs/byte-string';
import { FsError } from '../fs/errors';
import type { Caller, FileSystem, Handle, Identity, Name } from '../fs/file-system';
import { Recent } from '../fs/recent';
import { absolutePath, normalNames } from './paths';
import type { Export } from './policy';
import { Seal, tagOf } from './seal';

const MAX_CLEARED = 20_000;

export interface Transfer {
  action: 'read' | 'write' | 'create' | 'mkdir' | 'symlink' | 'mknod' | 'remove' | 'rmdir' | 'rename' | 'link';
  /** As the server sees them. */
  caller: Caller;
  /** Unsealed. With a name, it is the directory. */
  handle: Handle;
  name?: Name;
  bytes?: number;
  /** Where a rename leads. */
  to?: { handle: Handle; name: Name };
}

/** Gets the name that changed in a directory, or undefined where that is not known. */
export type ChangeListener = (name: Name | undefined) => void;

/** An export, with the files behind it. */
export interface BackedExport {
  exported: Export;
  fs: FileSystem;
  root: Handle;
  /** The export's path without symlinks. */
  realPath: Buffer;
  /** Whether `fs` itself keeps `..` from leading above `root`. */
  isConfined: boolean;
  /** Set where root gets no more than this user's rights. */
  rootActsAs?: Identity;
  /** The names that lead from `root` to a file, where the backend can tell. */
  locate?: (caller: Caller, handle: Handle) => Promise<Name[]>;
  /** Resolves to the function that stops it, or to undefined if the directory cannot be watched. */
  watch?: (caller: Caller, directory: Handle, listener: ChangeListener) => Promise<(() => void) | undefined>;
  /** Set for a share with the option `log`. */
  record?: (transfer: Transfer) => void;
}

export interface Holder {
  share: Share;
  /** From the share's root to the path that it holds, or from an outer share's root to this share. */
  names: Name[];
}

export interface Share extends BackedExport {
  /** The same across reloads. */
  id: ByteString;
  seal: Seal;
  /** Seals the empty folders that stand in for nested exports which a caller may not enter. */
  cover: Seal;
  /** The exports that lie under this one, by each name on the way to them. */
  nested: Map<ByteString, Holder[]>;
  /** Handles that are known to lie in none of those. */
  cleared: Recent<ByteString, true>;
}

function append<K, V>(lists: Map<K, V[]>, key: K, value: V): void {
  const list = lists.get(key);
  if (list) list.push(value);
  else lists.set(key, [value]);
}

/** Finds exports by handle and by path, in the same time however many there are. */
export class Shares {
  readonly all: Share[];
  private readonly byTag = new Map<number, { share: Share; seal: Seal }[]>();
  private readonly byPath = new Map<ByteString, Share[]>();

  constructor(exports: BackedExport[], secret: Buffer) {
    this.all = exports.map((backed) => ({
      ...backed,
      id: toByteString(backed.exported.path),
      seal: new Seal(secret, backed.exported.path),
      cover: new Seal(secret, Buffer.concat([backed.exported.path, Buffer.of(0)])),
      nested: new Map(),
      cleared: new Recent(MAX_CLEARED),
    }));
    for (const share of this.all) {
      for (const seal of [share.seal, share.cover]) append(this.byTag, seal.tag, { share, seal });
      append(this.byPath, toByteString(share.realPath), share);
    }
    for (const share of this.all) {
      for (const { share: outer, names } of this.holding(share.realPath)) {
        for (const step of new Set(names.map(toByteString))) append(outer.nested, step, { share, names });
      }
    }
    // A path as it is written serves for mounting, but says nothing of what lies within what.
    for (const share of this.all) if (share.id !== toByteString(share.realPath)) append(this.byPath, share.id, share);
  }

  open(sealed: Handle): { share: Share; handle: Handle; isCover: boolean } {
    for (const { share, seal } of this.byTag.get(tagOf(sealed)) ?? []) {
      const handle = seal.unwrap(sealed);
      if (handle) return { share, handle, isCover: seal === share.cover };
    }
    // It may be forged, or from a withdrawn export or a lost secret. Clients recover from STALE alone.
    throw new FsError('STALE');
  }

  /** The exports that hold the path, the nearest first. */
  holding(path: Buffer): Holder[] {
    const wanted = normalNames(path);
    const holders: Holder[] = [];
    for (let depth = wanted.length; depth >= 0; depth--) {
      const shares = this.byPath.get(toByteString(absolutePath(wanted.slice(0, depth)))) ?? [];
      holders.push(...shares.map((share) => ({ share, names: wanted.slice(depth) })));
    }
    return holders;
  }
}
