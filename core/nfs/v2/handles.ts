import { FsError } from '../../fs/errors';
import type { Handle } from '../../fs/file-system';

export const FIXED_HANDLE_BYTES = 32;
export const ALIAS_BYTES = 16;

/** The first byte of a fixed handle is the length of the handle that follows, or this. */
const ALIASED = 0xff;

/** Short names for handles that do not fit. They last as the handles do. */
export interface Aliases {
  aliasOf(handle: Handle): Buffer;
  /** Throws `STALE` if it is not known. */
  handleOf(alias: Buffer): Handle;
}

/** Version 2's handles have 32 bytes exactly. Without `aliases`, only a shorter handle can be given out. */
export function toFixedHandle(handle: Handle, aliases?: Aliases): Buffer {
  const fits = handle.length < FIXED_HANDLE_BYTES;
  const body = fits ? handle : aliases?.aliasOf(handle);
  if (!body) throw new FsError('NOTSUPP', 'the handle is too long for NFS version 2; mount with vers=3');
  return Buffer.concat([Buffer.of(fits ? handle.length : ALIASED), body], FIXED_HANDLE_BYTES);
}

export function fromFixedHandle(fixed: Buffer, aliases: Aliases): Handle {
  const length = fixed.readUInt8(0);
  if (length === ALIASED) return aliases.handleOf(fixed.subarray(1, 1 + ALIAS_BYTES));
  if (length >= FIXED_HANDLE_BYTES) throw new FsError('STALE');
  return fixed.subarray(1, 1 + length);
}
