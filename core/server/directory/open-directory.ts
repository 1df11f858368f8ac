import { createHash } from 'node:crypto';
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import type { BackedExport } from '../../access/shares';
import { fromByteString } from '../../fs/byte-string';
import { FsError, isFsError, messageOf } from '../../fs/errors';
import type { FileSystem, Handle, Identity } from '../../fs/file-system';
import { splitPath } from '../../fs/names';
import type { Log } from '../../fs/log';
import { UserError } from '../../fs/user-error';
import { DirectoryFileSystem } from './directory-file-system';
import { Durability } from './durability';
import { evidenceFor, Handles, type Evidence } from './handles';
import { Listings } from './listings';
import { Locator } from './locator';
import { InodeLocks } from './locks';
import { Pin } from './pin';
import { PlaceFile } from './place-file';
import { Places } from './places';
import { Rights } from './rights';
import { Search } from './search';
import { isSameInode } from './stats';
import { Tree } from './tree';
import { watchDirectory } from './watch';

const DEFAULT_MAX_PLACES = 200_000;

export interface DirectoryOptions {
  path: Buffer | string;
  /** Must exist. It is hidden if it lies inside the folder. */
  stateDirectory: string;
  log: Log;
  maxPlaces?: number;
  /** Found out from the file system unless given. */
  evidence?: Evidence;
  /** False where the kernel is not to be asked about changes. */
  watch?: boolean;
}

export interface OpenDirectory extends Pick<BackedExport, 'locate' | 'watch'> {
  fs: FileSystem;
  root: Handle;
  /** The folder's path without symlinks. */
  realPath: Buffer;
  close(): Promise<void>;
}

export function serverIdentity(): Identity {
  return { uid: process.geteuid?.() ?? 0, gid: process.getegid?.() ?? 0, groups: process.getgroups?.() ?? [] };
}

async function pinFolder(path: Buffer | string): Promise<Pin> {
  const shown = path.toString();
  const pin = await Pin.open(path, 'follow').catch((error: unknown) => {
    throw isFsError(error, 'NOENT')
      ? new UserError('not-found', `The folder ${shown} does not exist. Create it, or name another.`)
      : new UserError('config', `Cannot open the folder ${shown}: ${messageOf(error)}.`);
  });
  if (pin.stats.isDirectory()) return pin;
  pin.close();
  throw new UserError('config', `${shown} is not a folder. Only folders can be served.`);
}

async function assemble(tree: Tree, options: DirectoryOptions): Promise<OpenDirectory> {
  const realPath = fromByteString(tree.root.location());
  const tableName = `places-${createHash('sha256').update(realPath).digest('hex').slice(0, 16)}`;
  const file = new PlaceFile(join(options.stateDirectory, tableName), options.log);
  await file.load();
  const places = new Places(tree.rootId, file, options.maxPlaces ?? DEFAULT_MAX_PLACES);
  const handles = new Handles(tree, places, options.evidence ?? (await evidenceFor(tree.root)));
  const search = new Search(tree, places, handles);
  const locator = new Locator(tree, places, handles, search);
  const volume = {
    tree,
    places,
    handles,
    locator,
    search,
    listings: new Listings(tree),
    locks: new InodeLocks(),
    rights: new Rights(serverIdentity()),
    durability: new Durability(tree),
  };
  const close = async (): Promise<void> => {
    await Promise.all([locator.drain(), search.stop()]);
    await places.save();
    tree.close();
  };
  let closing: Promise<void> | undefined;
  return {
    fs: new DirectoryFileSystem(volume),
    root: handles.root,
    realPath,
    locate: (caller, handle) =>
      locator.using(caller, handle, async (pin) => {
        const path = tree.pathOf(pin);
        if (path === undefined) throw new FsError('STALE');
        return splitPath(fromByteString(path));
      }),
    watch: options.watch === false ? undefined : (...call) => watchDirectory(volume, ...call),
    close: () => (closing ??= close()),
  };
}

/** Rejects with a `UserError` if the folder cannot be served. */
export async function openDirectory(options: DirectoryOptions): Promise<OpenDirectory> {
  if (process.platform !== 'linux' || !existsSync('/proc/self/fd')) {
    throw new UserError(
      'config',
      'Serving a folder needs Linux with /proc mounted. Elsewhere, serve an NFS server with --exports and --upstream.',
    );
  }
  const root = await pinFolder(options.path);
  let state: Pin | undefined;
  try {
    state = await pinFolder(options.stateDirectory);
    if (isSameInode(root.stats, state.stats)) {
      throw new UserError('config', `${options.stateDirectory} holds the server's own state. Serve another folder.`);
    }
    return await assemble(new Tree(root, state), options);
  } catch (error) {
    root.close();
    state?.close();
    throw error;
  }
}
