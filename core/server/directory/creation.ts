import { createHash } from 'node:crypto';
import { constants, type BigIntStats } from 'node:fs';
import { NANOSECONDS_PER_SECOND, type AttributeChanges, type FileType } from '../../fs/attributes';
import type { ByteString } from '../../fs/byte-string';
import { FsError, isFsError, unless } from '../../fs/errors';
import { Access, type Caller, type Created, type CreateMode, type SpecialFile } from '../../fs/file-system';
import { holding, Pin } from './pin';
import { applyChanges, setAttributes } from './set-attributes';
import { makeSpecialFile } from './special-files';
import { ownershipOf } from './stats';
import { system } from './system';
import type { Volume } from './volume';

const MAX_TARGET_BYTES = 4095;

export interface NewName {
  caller: Caller;
  directory: Pin;
  name: ByteString;
}

interface Recipe {
  type: FileType;
  attributes: AttributeChanges;
  /** Makes the file, failing if the name is taken. Returns its descriptor if it has one. */
  make(path: Buffer): Promise<number | void>;
}

/** Anything but a regular file is found again by name, and by then another file may have been swapped in. */
function isFresh(stats: BigIntStats, type: FileType, isGivenAway: boolean): boolean {
  const found = ownershipOf(stats);
  if (found.type !== type) return false;
  if (!isGivenAway || type === 'file') return true;
  const isClosed = type === 'symlink' || type === 'socket' || (found.mode & 0o777) === 0;
  return isClosed && (type === 'directory' || stats.nlink === 1n);
}

async function finish(pin: Pin, changes: AttributeChanges): Promise<void> {
  const { uid, gid, mode } = ownershipOf(pin.stats);
  await applyChanges(pin, {
    atime: changes.atime,
    mtime: changes.mtime,
    mode: changes.mode === mode ? undefined : changes.mode,
    uid: changes.uid === uid ? undefined : changes.uid,
    gid: changes.gid === gid ? undefined : changes.gid,
    size: pin.stats.isFile() && changes.size ? changes.size : undefined,
  });
}

async function createNew(volume: Volume, { caller, directory, name }: NewName, recipe: Recipe): Promise<Created> {
  const { tree, handles, listings, locks, rights, durability } = volume;
  const { type, attributes } = recipe;
  const path = directory.child(name);
  tree.checkDepth(directory, name);
  const held: Pin[] = [];
  try {
    const created = await locks.hold([directory], async () => {
      const before = directory.stats;
      rights.check(caller, before, Access.lookup);
      if (!rights.allows(caller, before, Access.extend)) {
        throw new FsError((await tree.stat(directory, name)) ? 'EXIST' : 'ACCES');
      }
      const mode = attributes.mode ?? (type === 'directory' ? 0o755 : 0o644);
      const ownership = rights.vetNewFile(caller, before, Object.assign({}, attributes, { type, mode }));
      const fd = await recipe.make(path);
      const pin = await (typeof fd === 'number' ? Pin.adopt(fd) : Pin.open(path));
      held.push(pin);
      if (!isFresh(pin.stats, type, Boolean(ownership.uid))) throw new FsError('EXIST');
      try {
        await finish(pin, Object.assign({}, attributes, ownership));
      } catch (error) {
        await unless(type === 'directory' ? system.rmdir(path) : system.unlink(path));
        throw error;
      }
      const [stats, after] = [await pin.refresh(), await directory.refresh()];
      rights.noteMaker(caller, stats);
      listings.added(directory, name);
      const entry = await handles.entry(stats, handles.placeIn(directory, name));
      return { handle: entry.handle, attributes: entry.attributes, directory: tree.transition(before, after) };
    });
    await durability.syncAll([...held, directory]);
    for (const pin of held) await handles.preserve(pin.stats);
    return created;
  } finally {
    for (const pin of held) pin.close();
  }
}

/** The verifier is kept in the times, as whole seconds that every file system can hold. */
function timesOfVerifier(verifier: Buffer): { atime: bigint; mtime: bigint } {
  const digest = createHash('sha256').update(verifier).digest();
  const timeAt = (offset: number): bigint => BigInt(digest.readUInt32BE(offset) >>> 1) * NANOSECONDS_PER_SECOND;
  return { atime: timeAt(0), mtime: timeAt(4) };
}

async function reuseFile(volume: Volume, { caller, directory, name }: NewName, mode: CreateMode): Promise<Created> {
  const { tree, handles, durability } = volume;
  return holding(await Pin.open(directory.child(name)), async (file) => {
    if (!file.stats.isFile()) throw new FsError('EXIST');
    if (mode.kind === 'exclusive') {
      const { atime, mtime } = timesOfVerifier(mode.verifier);
      if (file.stats.atimeNs !== atime || file.stats.mtimeNs !== mtime) throw new FsError('EXIST');
      await durability.syncAll([file, directory]);
    } else if (mode.attributes.size !== undefined) {
      await setAttributes(volume, caller, file, { size: mode.attributes.size });
    }
    const entry = await handles.entry(file.stats, handles.placeIn(directory, name));
    return { ...entry, directory: tree.transition(directory.stats, directory.stats) };
  });
}

export async function createFile(volume: Volume, target: NewName, mode: CreateMode): Promise<Created> {
  const attributes = mode.kind === 'exclusive' ? { mode: 0o600, ...timesOfVerifier(mode.verifier) } : mode.attributes;
  const flags = constants.O_CREAT | constants.O_EXCL | constants.O_RDONLY;
  try {
    return await createNew(volume, target, {
      type: 'file',
      attributes,
      make: (path) => system.open(path, flags, 0o600),
    });
  } catch (error) {
    if (mode.kind === 'guarded' || !isFsError(error, 'EXIST')) throw error;
  }
  return (await unless(reuseFile(volume, target, mode), 'NOENT')) ?? createFile(volume, target, mode);
}

export function createDirectory(volume: Volume, target: NewName, attributes: AttributeChanges): Promise<Created> {
  // Without root, chmod drops an inherited set-group-id bit of a foreign group, so there the mode is best right at once.
  const mode = volume.rights.isRoot ? 0 : (attributes.mode ?? 0o755) & 0o1777;
  const make = (path: Buffer): Promise<void> => system.mkdir(path, mode);
  return createNew(volume, target, { type: 'directory', attributes, make });
}

export async function createSymlink(
  volume: Volume,
  target: NewName,
  text: Buffer,
  attributes: AttributeChanges,
): Promise<Created> {
  if (text.length > MAX_TARGET_BYTES) throw new FsError('NAMETOOLONG');
  if (text.length === 0 || text.includes(0)) throw new FsError('INVAL');
  return createNew(volume, target, { type: 'symlink', attributes, make: (path) => system.symlink(text, path) });
}

export async function createSpecial(
  volume: Volume,
  target: NewName,
  file: SpecialFile,
  attributes: AttributeChanges,
): Promise<Created> {
  if ('device' in file) volume.rights.checkDevice(target.caller);
  const make = (): Promise<void> => makeSpecialFile(target.directory, target.name, file);
  return createNew(volume, target, { type: file.type, attributes, make });
}
