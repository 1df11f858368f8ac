import type { AttributeChanges, Timestamp, Transition } from '../../fs/attributes';
import { FsError, isFsError, unless } from '../../fs/errors';
import type { Caller } from '../../fs/file-system';
import { checkRegular, MAX_FILE_BYTES } from './contents';
import { withDescriptor, type Pin } from './pin';
import { runTool, system } from './system';
import { toSeconds } from './times';
import type { Volume } from './volume';

const UNCHANGED_ID = -1;

async function setTimes(pin: Pin, { atime, mtime }: AttributeChanges): Promise<void> {
  // Node cannot leave one of the two alone, so that one is set to what it is.
  const current = atime === undefined || mtime === undefined ? await pin.refresh() : pin.stats;
  const now = BigInt(Date.now()) * 1_000_000n;
  const resolve = (time: Timestamp | 'now'): string => toSeconds(time === 'now' ? now : time);
  try {
    await system.utimes(pin.path, resolve(atime ?? current.atimeNs), resolve(mtime ?? current.mtimeNs));
  } catch (error) {
    // Whoever may write a file may touch it, but only through a form of the call that Node lacks.
    if (!isFsError(error, 'PERM') || typeof atime === 'bigint' || typeof mtime === 'bigint') throw error;
    await runTool('touch', ['-c', pin.sharedPath]);
  }
}

/** The order matters: truncating and chown clear set-id bits, and truncating moves the mtime. */
export async function applyChanges(pin: Pin, changes: AttributeChanges): Promise<void> {
  const { size, uid, gid, mode, atime, mtime } = changes;
  if (size !== undefined) {
    checkRegular(pin);
    if (size > MAX_FILE_BYTES) throw new FsError('FBIG');
    await withDescriptor(await pin.openAsOwner('write'), (fd) => system.ftruncate(fd, Number(size)));
  }
  if (uid !== undefined || gid !== undefined) await system.chown(pin.path, uid ?? UNCHANGED_ID, gid ?? UNCHANGED_ID);
  if (mode !== undefined && !pin.stats.isSymbolicLink()) await system.chmod(pin.path, mode & 0o7777);
  if (atime !== undefined || mtime !== undefined) await setTimes(pin, changes);
}

export async function setAttributes(
  { tree, locks, rights, durability }: Volume,
  caller: Caller,
  pin: Pin,
  changes: AttributeChanges,
  ifCtime?: Timestamp,
): Promise<Transition> {
  let fd: number | undefined;
  try {
    const transition = await locks.hold([pin], async () => {
      const before = pin.stats;
      if (ifCtime !== undefined && ifCtime !== before.ctimeNs) throw new FsError('NOT_SYNC');
      if (changes.size !== undefined) checkRegular(pin);
      const vetted = rights.vetChanges(caller, before, changes);
      // Opened first, since the new mode may not allow it.
      if (before.isFile() || before.isDirectory()) fd = await unless(pin.openAsOwner('read'), 'ACCES');
      if (changes.size !== undefined) await rights.clearSetIds(caller, pin);
      await applyChanges(pin, vetted);
      return tree.transition(before, await pin.refresh());
    });
    await durability.sync(pin, fd);
    return transition;
  } finally {
    if (fd !== undefined) await system.close(fd);
  }
}
