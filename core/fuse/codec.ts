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

function writeTime(buffer: Buffer, secondsAt: number, nanosecondsAt: number, time: Timestamp): void {
  const remainder = time % NANOSECONDS_PER_SECOND;
  const nanoseconds = remainder < 0n ? remainder + NANOSECONDS_PER_SECOND : remainder;
  buffer.writeBigInt64LE((time - nanoseconds) / NANOSECONDS_PER_SECOND, secondsAt);
  buffer.writeUInt32LE(Number(nanoseconds), nanosecondsAt);
}

function writeTimeout(buffer: Buffer, secondsAt: number, nanosecondsAt: number, seconds: number): void {
  const bounded = Math.min(seconds, 2 ** 31);
  buffer.writeUInt32LE(Math.floor(bounded), secondsAt);
  buffer.writeUInt32LE(Math.floor((bounded % 1) * 1e9), nanosecondsAt);
}

export function decodeDevice(packed: number): Device {
  return { major: (packed >>> 8) & 0xfff, minor: (packed & 0xff) | ((packed >>> 12) & 0xfff00) };
}

function encodeDevice({ major, minor }: Device): number {
  return ((minor & 0xff) | ((major & 0xfff) << 8) | ((minor & 0xfff00) << 12)) >>> 0;
}

/** struct fuse_attr */
function writeAttributes(buffer: Buffer, at: number, attributes: Attributes): void {
  buffer.writeBigUInt64LE(attributes.fileId, at);
  buffer.writeBigUInt64LE(attributes.size, at + 8);
  buffer.writeBigUInt64LE((attributes.used + 511n) >> 9n, at + 16);
  writeTime(buffer, at + 24, at + 48, attributes.atime);
  writeTime(buffer, at + 32, at + 52, attributes.mtime);
  writeTime(buffer, at + 40, at + 56, attributes.ctime);
  buffer.writeUInt32LE(typeBits[attributes.type] | attributes.mode, at + 60);
  buffer.writeUInt32LE(attributes.nlink, at + 64);
  buffer.writeUInt32LE(attributes.uid, at + 68);
  buffer.writeUInt32LE(attributes.gid, at + 72);
  buffer.writeUInt32LE(encodeDevice(attributes.device), at + 76);
  buffer.writeUInt32LE(PREFERRED_IO_BYTES, at + 80);
}

/** struct fuse_attr_out */
export function encodeAttributes(attributes: Attributes, seconds: number): Buffer {
  const reply = blank(104);
  writeTimeout(reply, 0, 8, seconds);
  writeAttributes(reply, 16, attributes);
  return reply;
}

/** struct fuse_entry_out */
export function writeEntry(buffer: Buffer, at: number, node: number, attributes: Attributes, seconds: number): void {
  writeId(buffer, at, node);
  writeTimeout(buffer, at + 16, at + 32, seconds);
  writeTimeout(buffer, at + 24, at + 36, seconds);
  writeAttributes(buffer, at + 40, attributes);
}

/** Tells the kernel that a name does not exist, in a way that it can remember. */
export function encodeMissingEntry(seconds: number): Buffer {
  const reply = blank(ENTRY_SIZE);
  writeTimeout(reply, 16, 32, seconds);
  return reply;
}

/** struct fuse_open_out */
export function encodeOpened(openId: number, flags: number): Buffer {
  const reply = blank(16);
  writeId(reply, 0, openId);
  reply.writeUInt32LE(flags, 8);
  return reply;
}
