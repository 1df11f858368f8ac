import type { Transition } from '../../fs/attributes';
import { FsError, unless } from '../../fs/errors';
import { Access, type Caller, type ReadResult, type Stability, type WriteResult } from '../../fs/file-system';
import { withDescriptor, type Pin } from './pin';
import { system } from './system';
import type { Volume } from './volume';

export const MAX_TRANSFER_BYTES = 1024 * 1024;
/** Node takes positions as doubles. */
export const MAX_FILE_BYTES = BigInt(Number.MAX_SAFE_INTEGER);

export function checkRegular({ stats }: Pin): void {
  if (!stats.isFile()) throw new FsError(stats.isDirectory() ? 'ISDIR' : 'INVAL');
}

async function openToRead({ locks }: Volume, file: Pin): Promise<number> {
  return (await unless(file.open('read'), 'ACCES')) ?? locks.hold([file], () => file.openAsOwner('read'));
}

export async function read(
  volume: Volume,
  caller: Caller,
  file: Pin,
  offset: bigint,
  count: number,
): Promise<ReadResult> {
  checkRegular(file);
  // A program must be read to be run.
  volume.rights.check(caller, file.stats, Access.read | Access.execute);
  const left = file.stats.size > offset ? file.stats.size - offset : 0n;
  const buffer = Buffer.allocUnsafe(Math.min(count, MAX_TRANSFER_BYTES, Number(left)));
  const length = await withDescriptor(await openToRead(volume, file), async (fd) =>
    buffer.length > 0 ? system.read(fd, buffer, Number(offset)) : 0,
  );
  const stats = await file.refresh();
  const eof = offset + BigInt(length) >= stats.size || (length === 0 && buffer.length > 0);
  return { data: buffer.subarray(0, length), eof, attributes: volume.tree.attributes(stats) };
}

export async function write(
  { tree, locks, rights, durability }: Volume,
  caller: Caller,
  file: Pin,
  { offset, data, stability }: { offset: bigint; data: Buffer; stability: Stability },
): Promise<WriteResult> {
  checkRegular(file);
  if (offset + BigInt(data.length) > MAX_FILE_BYTES) throw new FsError('FBIG');
  const { verifier } = durability;
  let fd: number | undefined;
  try {
    const { count, transition } = await locks.hold([file], async () => {
      const before = file.stats;
      rights.check(caller, before, Access.modify);
      fd = await file.openAsOwner('write');
      if (data.length > 0) await rights.clearSetIds(caller, file);
      const count = await system.write(fd, data, Number(offset));
      return { count, transition: tree.transition(before, await file.refresh()) };
    });
    if (stability === 'unstable') return { count, file: transition, stability, verifier };
    await durability.sync(file, fd);
    return { count, file: transition, stability: 'file', verifier };
  } finally {
    if (fd !== undefined) await system.close(fd);
  }
}

export async function commit(
  { tree, locks, durability }: Volume,
  file: Pin,
): Promise<{ verifier: Buffer; file: Transition }> {
  checkRegular(file);
  let fd: number | undefined;
  try {
    const transition = await locks.hold([file], async () => {
      const before = file.stats;
      fd = (await unless(file.open('read'), 'ACCES')) ?? (await file.openAsOwner('write'));
      return tree.transition(before, await file.refresh());
    });
    await durability.sync(file, fd);
    return { verifier: durability.verifier, file: transition };
  } finally {
    if (fd !== undefined) await system.close(fd);
  }
}
