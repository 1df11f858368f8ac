import { constants } from 'node:fs';
import { FsError, unless } from '../../fs/errors';
import { Access } from '../../fs/file-system';
import { blank, encodeOpened, PERMISSION_BITS, readId, readName } from '../codec';
import { Opcode, OPEN_TO_EXECUTE, OpenReply, WRITE_FROM_PAGE_CACHE } from '../protocol';
import type { Operation, Request, Volume } from '../volume';

const { O_WRONLY, O_RDWR, O_TRUNC, O_EXCL, O_APPEND } = constants;
const WRITE_ARGUMENTS_SIZE = 40;

function accessToOpen(flags: number): number {
  if (flags & OPEN_TO_EXECUTE) return Access.execute;
  const reads = flags & O_WRONLY ? 0 : Access.read;
  return flags & (O_WRONLY | O_RDWR | O_TRUNC) ? reads | Access.modify : reads;
}

const open: Operation = async (volume, { caller, inode, handle, body }) => {
  const flags = body.readUInt32LE(0);
  // Held before the first wait, since the last name may be removed meanwhile.
  const openId = volume.open(handle);
  try {
    await volume.requireAccess(caller, handle, accessToOpen(flags));
    if (flags & O_TRUNC) await volume.fs.setattr(caller, handle, { size: 0n, mtime: 'now' });
  } catch (error) {
    volume.release(openId);
    throw error;
  }
  return encodeOpened(openId, volume.live && inode.pendingInvalidations === 0 ? OpenReply.keepCache : 0);
};

const create: Operation = async (volume, { caller, inode, handle, body }) => {
  const attributes = { mode: body.readUInt32LE(4) & PERMISSION_BITS };
  const name = readName(body, 16);
  const creation = volume.fs.create(caller, handle, name, { kind: 'guarded', attributes });
  const created = await unless(creation, 'EXIST');
  // The name appeared behind the kernel's back. STALE makes it look again and open what is there, with every check.
  if (!created) throw new FsError(body.readUInt32LE(0) & O_EXCL ? 'EXIST' : 'STALE');
  return [volume.introduce(inode, name, created), encodeOpened(volume.open(created.handle), 0)];
};

/** The kernel takes a short reply for the end of the file, so this gives all that was asked for or fails. */
const read: Operation = async ({ fs }, { caller, handle, body }) => {
  const offset = body.readBigUInt64LE(8);
  const size = body.readUInt32LE(16);
  const pieces: Buffer[] = [];
  for (let done = 0; done < size;) {
    const { data, eof } = await fs.read(caller, handle, offset + BigInt(done), size - done);
    pieces.push(data);
    done += data.length;
    if (eof) break;
    if (data.length === 0) throw new FsError('IO', 'a read gave no bytes before the end of the file');
  }
  return pieces;
};

/** The kernel appends at the size that it last saw. If the file has another by now, the real end is what counts. */
async function writeOffset({ fs }: Volume, { caller, handle, body }: Request): Promise<bigint> {
  const appends = body.readUInt32LE(32) & O_APPEND && !(body.readUInt32LE(20) & WRITE_FROM_PAGE_CACHE);
  return appends ? (await fs.getattr(caller, handle)).size : body.readBigUInt64LE(8);
}

/** With O_SYNC or O_DSYNC the kernel follows this with an fsync before it returns. */
const write: Operation = async (volume, request) => {
  const { caller, inode, handle, body } = request;
  const data = body.subarray(WRITE_ARGUMENTS_SIZE);
  const offset = await writeOffset(volume, request);
  let done = 0;
  try {
    while (done < data.length) {
      const written = await volume.fs.write(caller, handle, offset + BigInt(done), data.subarray(done), 'unstable');
      if (written.count === 0) throw new FsError('IO', 'a write took no bytes');
      if (written.stability === 'unstable') inode.writeVerifier ??= written.verifier;
      done += written.count;
    }
  } catch (error) {
    // A short count tells the program what was taken. It meets the error when it writes the rest.
    if (done === 0) throw error;
  }
  if (offset !== body.readBigUInt64LE(8)) volume.invalidator?.invalidateContent(inode);
  const reply = blank(8);
  reply.writeUInt32LE(done, 0);
  return reply;
};

const fsync: Operation = async ({ fs }, { caller, inode, handle }) => {
  const expected = inode.writeVerifier;
  inode.writeVerifier = undefined;
  const { verifier } = await fs.commit(caller, handle);
  if (expected?.equals(verifier) === false) throw new FsError('IO', 'the file system restarted and lost writes');
};

const release: Operation = async (volume, { body }) => volume.release(readId(body, 0));

export const fileOperations: Record<number, Operation> = {
  [Opcode.open]: open,
  [Opcode.create]: create,
  [Opcode.read]: read,
  [Opcode.write]: write,
  [Opcode.fsync]: fsync,
  [Opcode.release]: release,
  [Opcode.releasedir]: release,
};
