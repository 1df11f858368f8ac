import { randomBytes } from 'node:crypto';
import { NO_DEVICE, type Attributes, type Device, type FileType, type Timestamp } from '../../fs/attributes';
import type { ByteString } from '../../fs/byte-string';
import type { Handle } from '../../fs/file-system';
import type { Version } from '../../link/extension/change';
import type { NodeId } from '../../link/extension/operation';

export const ROOT: NodeId = 1;

const ID_BYTES = 6;
const TAG_BYTES = 12;
const DISK_BLOCK = 512n;

/** A file as local programs see it, unsent changes included, and what is known of it on the server. */
export interface CachedNode {
  readonly id: NodeId;
  /** Random, in hex. It is part of the local handle, so a handle cannot be invented. */
  readonly tag: string;
  readonly type: FileType;
  readonly mode: number;
  /** 0 only after a local removal. */
  readonly nlink: number;
  readonly uid: number;
  readonly gid: number;
  readonly size: bigint;
  readonly atime: Timestamp;
  readonly mtime: Timestamp;
  readonly ctime: Timestamp;
  readonly fsid: bigint;
  readonly device?: Device;
  readonly target?: ByteString;
  readonly madeHere?: true;
  /** Of the exclusive create that made the file, in hex. */
  readonly verifier?: string;
  /** The server's handle in hex, once the file exists there. */
  readonly handle?: string;
  /** The server's version that cached blocks belong to, and that unsent changes build on. */
  readonly version?: Version;
  /** Absent for a directory that our own changes have moved it for. */
  readonly serverCtime?: Timestamp;
  /** Rises when the blocks start to mean another content, so that a late reply is not stored. */
  readonly generation: number;
  /** The period of trust in which the attributes were last checked. */
  readonly checked: number;
  /** The same for a directory's names. Absent until it has been listed in full. */
  readonly listed?: number;
  /** A directory with too many names to list for the sake of one lookup. */
  readonly large?: boolean;
  /** The server's own answer, for when the mode does not tell. */
  readonly access?: number;
}

export type NodeFields = Omit<CachedNode, 'id'>;

let tagPool = '';

export function newTag(): string {
  tagPool ||= randomBytes(TAG_BYTES * 256).toString('hex');
  const tag = tagPool.slice(0, 2 * TAG_BYTES);
  tagPool = tagPool.slice(2 * TAG_BYTES);
  return tag;
}

/** For a node whose handle now belongs to another. The server calls it stale, so work on it becomes a conflict copy. */
export function deadHandle(): string {
  return newTag();
}

export function localHandle({ id, tag }: CachedNode): Handle {
  const handle = Buffer.allocUnsafe(ID_BYTES + TAG_BYTES);
  handle.write(tag, handle.writeUIntBE(id, 0, ID_BYTES), 'hex');
  return handle;
}

export function parseLocalHandle(handle: Handle): Pick<CachedNode, 'id' | 'tag'> | undefined {
  if (handle.length !== ID_BYTES + TAG_BYTES) return undefined;
  return { id: handle.readUIntBE(0, ID_BYTES), tag: handle.toString('hex', ID_BYTES) };
}

export function remoteHandle({ handle }: CachedNode): Handle | undefined {
  return handle === undefined ? undefined : Buffer.from(handle, 'hex');
}

export function attributesOf(node: CachedNode): Attributes {
  const { type, mode, nlink, uid, gid, size, atime, mtime, ctime, device = NO_DEVICE } = node;
  const used = ((size + DISK_BLOCK - 1n) / DISK_BLOCK) * DISK_BLOCK;
  return { type, mode, nlink, uid, gid, size, used, device, fsid: 1n, fileId: BigInt(node.id), atime, mtime, ctime };
}

let latest = 0n;

/** Never the same twice, and in whole microseconds, which is as finely as servers set a time. */
export function localTime(): Timestamp {
  const now = BigInt(Date.now()) * 1_000_000n;
  const setBack = latest - now > 1_000_000_000n;
  latest = now > latest || setBack ? now : latest + 1000n;
  return latest;
}
