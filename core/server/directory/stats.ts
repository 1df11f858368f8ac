import { constants, type BigIntStats } from 'node:fs';
import { NO_DEVICE, type Attributes, type Device, type FileType } from '../../fs/attributes';
import type { Ownership } from '../../fs/permissions';
import { fromDisk } from './times';

const BLOCK_BYTES = 512n;

const typesByFormat: Record<number, FileType> = {
  [constants.S_IFDIR]: 'directory',
  [constants.S_IFLNK]: 'symlink',
  [constants.S_IFBLK]: 'block',
  [constants.S_IFCHR]: 'character',
  [constants.S_IFSOCK]: 'socket',
  [constants.S_IFIFO]: 'fifo',
};

export function formatOf(stats: BigIntStats): number {
  return Number(stats.mode) & constants.S_IFMT;
}

export function ownershipOf(stats: BigIntStats): Ownership {
  return {
    type: typesByFormat[formatOf(stats)] ?? 'file',
    mode: Number(stats.mode) & 0o7777,
    uid: Number(stats.uid),
    gid: Number(stats.gid),
  };
}

export function isSameInode(one: BigIntStats, other: BigIntStats): boolean {
  return one.ino === other.ino && one.dev === other.dev;
}

function deviceOf(rdev: bigint): Device {
  if (rdev === 0n) return NO_DEVICE;
  return { major: Number((rdev >> 8n) & 0xfffn), minor: Number((rdev & 0xffn) | ((rdev >> 12n) & 0xfff00n)) };
}

export function attributesOf(stats: BigIntStats, fsid: bigint, fileId: bigint): Attributes {
  // Spreading it into the literal would cost ten times as much.
  const { type, mode, uid, gid } = ownershipOf(stats);
  return {
    type,
    mode,
    uid,
    gid,
    nlink: Number(stats.nlink),
    size: stats.size,
    used: stats.blocks * BLOCK_BYTES,
    device: deviceOf(stats.rdev),
    fsid,
    fileId,
    atime: fromDisk(stats.atimeNs),
    mtime: fromDisk(stats.mtimeNs),
    ctime: stats.ctimeNs,
  };
}
