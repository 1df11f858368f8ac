import { constants } from 'node:fs';
import { type Attributes, type Device, type FileType, NANOSECONDS_PER_SECOND, type Timestamp } from '../fs/attributes';
import type { Name } from '../fs/file-system';

export const ENTRY_SIZE = 128;
export const PERMISSION_BITS = 0o7777;

/** Programs size their buffers by this, and every buffer is a trip through the kernel. */
const PREFERRED_IO_BYTES = 128 << 10;

export const typeBits: Record<FileType, number> = {
  file: constants.S_IFREG,
  directory: constants.S_IFDIR,
  symlink: constants.S_IFLNK,
  block: constants.S_IFBLK,
  character: constants.S_IFCHR,
  socket: constants.S_IFSOCK,
  fifo: constants.S_IFIFO,
};

/** Zeroes from Node's shared pool, which is much quicker than `Buffer.alloc` for small sizes. */
export function blank(size: number): Buffer {
  return Buffer.allocUnsafe(size).fill(0);
}

/** For the numbers that we hand out ourselves, which stay below 2^53. */
export function readId(buffer: Buffer, at: number): number {
  return buffer.readUInt32LE(at) + buffer.readUInt32LE(at + 4) * 2 ** 32;
}

export function writeId(buffer: Buffer, at: number, id: number): void {
  buffer.writeUInt32LE(id >>> 0, at);
  buffer.writeUInt32LE(Math.floor(id / 2 ** 32), at + 4);
}

export function readName(buffer: Buffer, at: number): Name {
  return buffer.subarray(at, buffer.indexOf(0, at));
}

export function readTime(buffer: Buffer, secondsAt: number, nanosecondsAt: number): Timestamp {
  return buffer.readBigInt64LE(secondsAt) * NANOSECONDS_PER_SECOND + BigInt(buffer.readUInt32LE(nanosecondsAt));
}

/** A reply's numbers are put together here, since a DataView is much quicker than Buffer's methods. */
const draft = new Uint8Array(ENTRY_SIZE);
const fields = new DataView(draft.buffer);

function putTime(secondsAt: number, nanosecondsAt: number, time: Timestamp): void {
  const remainder = time % NANOSECONDS_PER_SECOND;
  const nanoseconds = remainder < 0n ? remainder + NANOSECONDS_PER_SECOND : remainder;
  fields.setBigInt64(secondsAt, (time - nanoseconds) / NANOSECONDS_PER_SECOND, true);
  fields.setUint32(nanosecondsAt, Number(nanoseconds), true);
}

function putTimeout(secondsAt: number, nanosecondsAt: number, seconds: number): void {
  const bounded = Math.min(seconds, 2 ** 31);
  fields.setUint32(secondsAt, bounded, true);
  fields.setUint32(nanosecondsAt, (bounded % 1) * 1e9, true);
}

export function decodeDevice(packed: number): Device {
  return { major: (packed >>> 8) & 0xfff, minor: (packed & 0xff) | ((packed >>> 12) & 0xfff00) };
}

function encodeDevice({ major, minor }: Device): number {
  return ((minor & 0xff) | ((major & 0xfff) << 8) | ((minor & 0xfff00) << 12)) >>> 0;
}

/** struct fuse_attr */
function putAttributes(at: number, attributes: Attributes): void {
  fields.setBigUint64(at, attributes.fileId, true);
  fields.setBigUint64(at + 8, attributes.size, true);
  fields.setBigUint64(at + 16, (attributes.used + 511n) >> 9n, true);
  putTime(at + 24, at + 48, attributes.atime);
  putTime(at + 32, at + 52, attributes.mtime);
  putTime(at + 40, at + 56, attributes.ctime);
  fields.setUint32(at + 60, typeBits[attributes.type] | attributes.mode, true);
  fields.setUint32(at + 64, attributes.nlink, true);
  fields.setUint32(at + 68, attributes.uid, true);
  fields.setUint32(at + 72, attributes.gid, true);
  fields.setUint32(at + 76, encodeDevice(attributes.device), true);
  fields.setUint32(at + 80, PREFERRED_IO_BYTES, true);
}

/** struct fuse_attr_out */
export function encodeAttributes(attributes: Attributes, seconds: number): Buffer {
  draft.fill(0);
  putTimeout(0, 8, seconds);
  putAttributes(16, attributes);
  return Buffer.from(draft.subarray(0, 104));
}

/** struct fuse_entry_out */
export function writeEntry(buffer: Buffer, at: number, node: number, attributes: Attributes, seconds: number): void {
  draft.fill(0);
  fields.setUint32(0, node, true);
  fields.setUint32(4, node / 2 ** 32, true);
  putTimeout(16, 32, seconds);
  putTimeout(24, 36, seconds);
  putAttributes(40, attributes);
  buffer.set(draft, at);
}

/** Tells the kernel that a name does not exist, in a way that it can remember. */
export function encodeMissingEntry(seconds: number): Buffer {
  draft.fill(0);
  putTimeout(16, 32, seconds);
  return Buffer.from(draft);
}

/** struct fuse_open_out */
export function encodeOpened(openId: number, flags: number): Buffer {
  const reply = blank(16);
  writeId(reply, 0, openId);
  reply.writeUInt32LE(flags, 8);
  return reply;
}
