import { constants } from 'node:fs';
import type { AttributeChanges } from '../../fs/attributes';
import { Access } from '../../fs/file-system';
import { MAX_NAME_BYTES } from '../../fs/names';
import { blank, encodeAttributes, PERMISSION_BITS, readTime } from '../codec';
import { Opcode, SetattrField } from '../protocol';
import type { Operation } from '../volume';

const BLOCK_BYTES = 4096;

/** struct fuse_setattr_in */
function readChanges(body: Buffer): AttributeChanges {
  const fields = body.readUInt32LE(0);
  const changes: AttributeChanges = {};
  if (fields & SetattrField.mode) changes.mode = body.readUInt32LE(68) & PERMISSION_BITS;
  if (fields & SetattrField.uid) changes.uid = body.readUInt32LE(76);
  if (fields & SetattrField.gid) changes.gid = body.readUInt32LE(80);
  if (fields & SetattrField.size) changes.size = body.readBigUInt64LE(16);
  if (fields & SetattrField.atime) changes.atime = fields & SetattrField.atimeNow ? 'now' : readTime(body, 32, 56);
  if (fields & SetattrField.mtime) changes.mtime = fields & SetattrField.mtimeNow ? 'now' : readTime(body, 40, 60);
  return changes;
}

const getattr: Operation = async (volume, { caller, handle }) =>
  encodeAttributes(await volume.fs.getattr(caller, handle), volume.trustSeconds());

const setattr: Operation = async (volume, { caller, handle, body }) => {
  const changes = readChanges(body);
  const truncatesByPath = changes.size !== undefined && !(body.readUInt32LE(0) & SetattrField.openFile);
  if (truncatesByPath) await volume.requireAccess(caller, handle, Access.modify);
  const { after } = await volume.fs.setattr(caller, handle, changes);
  return encodeAttributes(after ?? (await volume.fs.getattr(caller, handle)), volume.trustSeconds());
};

const access: Operation = async (volume, { caller, inode, handle, body }) => {
  const mask = body.readUInt32LE(0);
  let wanted = 0;
  if (mask & constants.R_OK) wanted |= Access.read;
  if (mask & constants.W_OK) wanted |= Access.modify;
  if (mask & constants.X_OK) wanted |= inode.isDirectory ? Access.lookup : Access.execute;
  await volume.requireAccess(caller, handle, wanted);
};

const statfs: Operation = async ({ fs }, { caller, handle }) => {
  const usage = await fs.fsstat(caller, handle);
  const reply = blank(80);
  reply.writeBigUInt64LE(usage.totalBytes / BigInt(BLOCK_BYTES), 0);
  reply.writeBigUInt64LE(usage.freeBytes / BigInt(BLOCK_BYTES), 8);
  reply.writeBigUInt64LE(usage.availableBytes / BigInt(BLOCK_BYTES), 16);
  reply.writeBigUInt64LE(usage.totalFiles, 24);
  reply.writeBigUInt64LE(usage.freeFiles, 32);
  reply.writeUInt32LE(BLOCK_BYTES, 40);
  reply.writeUInt32LE(MAX_NAME_BYTES, 44);
  reply.writeUInt32LE(BLOCK_BYTES, 48);
  return reply;
};

export const attributeOperations: Record<number, Operation> = {
  [Opcode.getattr]: getattr,
  [Opcode.setattr]: setattr,
  [Opcode.access]: access,
  [Opcode.statfs]: statfs,
};
