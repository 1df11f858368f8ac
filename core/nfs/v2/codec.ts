import {
  type AttributeChanges,
  type Attributes,
  type Device,
  type FileType,
  NANOSECONDS_PER_SECOND,
  type Timestamp,
} from '../../fs/attributes';
import { FsError, type FsErrorCode } from '../../fs/errors';
import type { SpecialFile, Usage } from '../../fs/file-system';
import type { XdrReader, XdrWriter } from '../../rpc/xdr';
import { statusOf } from '../codec';

// The encodings of RFC 1094, and the conventions that Unix clients and servers added to it.

export const MAX_DATA_BYTES = 8192;
export const MAX_TARGET_BYTES = 1024;
export const MAX_SIZE = 0xffff_ffffn;

const UNSET = 0xffff_ffff;
/** No time has this many microseconds, so Sun made it mean the server's clock. */
const NOW = 1_000_000;
const MODE_BITS = 0o7777;
const TYPE_BITS = 0o170000;
const BLOCK_BYTES = 4096;
const SECTOR_BYTES = 512n;

/** The protocol has no number for a pipe, which passes for a character device with no device number. */
const TYPES: Record<FileType, { number: number; bits: number }> = {
  file: { number: 1, bits: 0o100000 },
  directory: { number: 2, bits: 0o040000 },
  block: { number: 3, bits: 0o060000 },
  character: { number: 4, bits: 0o020000 },
  fifo: { number: 4, bits: 0o010000 },
  symlink: { number: 5, bits: 0o120000 },
  socket: { number: 6, bits: 0o140000 },
};

const FIRST_V3_ONLY_STATUS = 10_000;
const NEAREST_CODES: Partial<Record<FsErrorCode, FsErrorCode>> = {
  BADHANDLE: 'STALE',
  NOTSUPP: 'PERM',
  BADTYPE: 'PERM',
};

export function statusInV2(code: FsErrorCode): number {
  const status = statusOf(NEAREST_CODES[code] ?? code);
  return status < FIRST_V3_ONLY_STATUS ? status : statusOf('IO');
}

/** An id that fits stays as it is. */
export function foldId(id: bigint): number {
  return Number((id ^ (id >> 32n)) & MAX_SIZE);
}

function atMost32Bits(value: bigint): number {
  return Number(value < 0n ? 0n : value > MAX_SIZE ? MAX_SIZE : value);
}

function writeTime(writer: XdrWriter, time: Timestamp): void {
  const microseconds = time < 0n ? 0n : (time % NANOSECONDS_PER_SECOND) / 1000n;
  writer.uint32(atMost32Bits(time / NANOSECONDS_PER_SECOND)).uint32(Number(microseconds));
}

function packDevice({ major, minor }: Device): number {
  return ((minor & 0xff) | ((major & 0xfff) << 8) | ((minor & ~0xff) << 12)) >>> 0;
}

function unpackDevice(packed: number): Device {
  return { major: (packed >>> 8) & 0xfff, minor: (packed & 0xff) | ((packed >>> 12) & 0xfff00) };
}

/** A size cut to 32 bits would let a program copy part of a file and take it for the whole. */
export function writeAttributes(writer: XdrWriter, attributes: Attributes): XdrWriter {
  const { type, mode, nlink, uid, gid, size, used, device, fsid, fileId, atime, mtime, ctime } = attributes;
  if (type === 'file' && size > MAX_SIZE) {
    throw new FsError('FBIG', 'NFS version 2 cannot show a file of 4 GiB or more; mount with vers=3');
  }
  writer.uint32(TYPES[type].number).uint32(TYPES[type].bits | mode);
  writer.uint32(nlink).uint32(uid).uint32(gid).uint32(atMost32Bits(size)).uint32(BLOCK_BYTES);
  writer.uint32(type === 'fifo' ? UNSET : packDevice(device)).uint32(atMost32Bits(used / SECTOR_BYTES));
  writer.uint32(foldId(fsid)).uint32(foldId(fileId));
  for (const time of [atime, mtime, ctime]) writeTime(writer, time);
  return writer;
}

/** `typeBits` is what the mode holds beside the permissions. */
export function readChanges(reader: XdrReader): { changes: AttributeChanges; typeBits: number } {
  const changes: AttributeChanges = {};
  const [mode, uid, gid, size] = [reader.uint32(), reader.uint32(), reader.uint32(), reader.uint32()];
  // Old clients set only sixteen bits of a mode that they leave as it is.
  const hasMode = mode !== UNSET && mode !== 0xffff;
  if (hasMode) changes.mode = mode & MODE_BITS;
  if (uid !== UNSET) changes.uid = uid;
  if (gid !== UNSET) changes.gid = gid;
  if (size !== UNSET) changes.size = BigInt(size);
  for (const field of ['atime', 'mtime'] as const) {
    const [seconds, microseconds] = [reader.uint32(), reader.uint32()];
    if (seconds === UNSET || microseconds === UNSET) continue;
    changes[field] =
      microseconds === NOW ? 'now' : BigInt(seconds) * NANOSECONDS_PER_SECOND + BigInt(microseconds) * 1000n;
  }
  return { changes, typeBits: hasMode ? mode & TYPE_BITS : 0 };
}

/** There is no MKNOD: CREATE has the type in the mode and the device in the size. Undefined for a plain file. */
export function specialFileOf(typeBits: number, size: bigint | undefined): SpecialFile | undefined {
  if (typeBits === 0 || typeBits === TYPES.file.bits) return undefined;
  if (typeBits === TYPES.socket.bits) return { type: 'socket' };
  const isCharacter = typeBits === TYPES.character.bits;
  if (typeBits === TYPES.fifo.bits || (isCharacter && size === undefined)) return { type: 'fifo' };
  if (!isCharacter && typeBits !== TYPES.block.bits) throw new FsError('BADTYPE');
  return { type: isCharacter ? 'character' : 'block', device: unpackDevice(Number(size ?? 0n)) };
}

/** A large volume is counted in larger blocks. */
export function writeUsage(writer: XdrWriter, { totalBytes, freeBytes, availableBytes }: Usage): void {
  let block = BigInt(BLOCK_BYTES);
  while (totalBytes / block > MAX_SIZE / 2n && block < 2n ** 30n) block *= 2n;
  writer.uint32(MAX_DATA_BYTES).uint32(Number(block));
  for (const bytes of [totalBytes, freeBytes, availableBytes]) writer.uint32(atMost32Bits(bytes / block));
}
