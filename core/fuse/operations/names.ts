import { constants } from 'node:fs';
import { FsError, unless } from '../../fs/errors';
import type { SpecialFile } from '../../fs/file-system';
import { MAX_NAME_BYTES } from '../../fs/names';
import { decodeDevice, encodeMissingEntry, PERMISSION_BITS, readId, readName, typeBits } from '../codec';
import { handleOf } from '../inodes';
import { Opcode, RENAME_NOREPLACE } from '../protocol';
import type { Operation, Request, Volume } from '../volume';

const lookup: Operation = async (volume, { caller, inode, handle, body }) => {
  const name = readName(body, 0);
  if (name.length > MAX_NAME_BYTES) throw new FsError('NAMETOOLONG');
  const entry = await unless(volume.fs.lookup(caller, handle, name), 'NOENT');
  return entry ? volume.introduce(inode, name, entry) : encodeMissingEntry(volume.trustSeconds());
};

const readlink: Operation = ({ fs }, { caller, handle }) => fs.readlink(caller, handle);

const symlink: Operation = async (volume, { caller, inode, handle, body }) => {
  const name = readName(body, 0);
  const target = readName(body, name.length + 1);
  return volume.introduce(inode, name, await volume.fs.symlink(caller, handle, name, target, { mode: 0o777 }));
};

function specialFile(type: number, packedDevice: number): SpecialFile {
  if (type === typeBits.fifo) return { type: 'fifo' };
  if (type === typeBits.socket) return { type: 'socket' };
  return { type: type === typeBits.block ? 'block' : 'character', device: decodeDevice(packedDevice) };
}

const mknod: Operation = async (volume, { caller, inode, handle, body }) => {
  const type = body.readUInt32LE(0) & constants.S_IFMT;
  const attributes = { mode: body.readUInt32LE(0) & PERMISSION_BITS };
  const name = readName(body, 16);
  const created =
    type === typeBits.file
      ? await volume.fs.create(caller, handle, name, { kind: 'guarded', attributes })
      : await volume.fs.mknod(caller, handle, name, specialFile(type, body.readUInt32LE(4)), attributes);
  return volume.introduce(inode, name, created);
};

const mkdir: Operation = async (volume, { caller, inode, handle, body }) => {
  const mode = body.readUInt32LE(0) & PERMISSION_BITS;
  const name = readName(body, 8);
  return volume.introduce(inode, name, await volume.fs.mkdir(caller, handle, name, { mode }));
};

const link: Operation = async (volume, { caller, inode, handle, body }) => {
  const file = handleOf(volume.inodes.get(readId(body, 0)));
  const { attributes } = await volume.fs.link(caller, file, handle, readName(body, 8));
  return volume.introduce(inode, readName(body, 8), {
    handle: file,
    attributes: attributes ?? (await volume.fs.getattr(caller, file)),
  });
};

const unlink: Operation = async ({ fs }, { caller, handle, body }) => {
  await fs.remove(caller, handle, readName(body, 0));
};

const rmdir: Operation = async ({ fs }, { caller, handle, body }) => {
  await fs.rmdir(caller, handle, readName(body, 0));
};

async function rename({ fs, inodes }: Volume, request: Request, namesAt: number, flags: number): Promise<void> {
  const { caller, handle, body } = request;
  if (flags & ~RENAME_NOREPLACE) throw new FsError('INVAL');
  const toDirectory = handleOf(inodes.get(readId(body, 0)));
  const fromName = readName(body, namesAt);
  const toName = readName(body, namesAt + fromName.length + 1);
  // The kernel holds both directories locked, so no local program can take the name between the two calls.
  if (flags && (await unless(fs.lookup(caller, toDirectory, toName), 'NOENT'))) throw new FsError('EXIST');
  await fs.rename(caller, handle, fromName, toDirectory, toName);
}

export const nameOperations: Record<number, Operation> = {
  [Opcode.lookup]: lookup,
  [Opcode.readlink]: readlink,
  [Opcode.symlink]: symlink,
  [Opcode.mknod]: mknod,
  [Opcode.mkdir]: mkdir,
  [Opcode.link]: link,
  [Opcode.unlink]: unlink,
  [Opcode.rmdir]: rmdir,
  [Opcode.rename]: (volume, request) => rename(volume, request, 8, 0),
  [Opcode.rename2]: (volume, request) => rename(volume, request, 16, request.body.readUInt32LE(8)),
};
