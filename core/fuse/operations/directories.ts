import { FsError, unless } from '../../fs/errors';
import { Access, type ListedEntry } from '../../fs/file-system';
import { isDotName } from '../../fs/names';
import { blank, encodeOpened, ENTRY_SIZE, readId, typeBits } from '../codec';
import { Opcode, OpenReply } from '../protocol';
import type { Operation, Request, Volume } from '../volume';

const DIRENT_SIZE = 24;
const NAME_ALIGNMENT = 8;

const opendir: Operation = async (volume, { caller, inode, handle }) => {
  await volume.requireAccess(caller, handle, Access.read);
  const keep = inode.pendingInvalidations === 0 ? OpenReply.keepCache : 0;
  return encodeOpened(volume.open(), volume.live ? OpenReply.cacheDirectory | keep : 0);
};

/** struct fuse_dirent */
function writeDirent(reply: Buffer, fields: DataView, at: number, entry: ListedEntry): void {
  const { fileId, cookie, name, attributes } = entry;
  fields.setBigUint64(at, fileId, true);
  fields.setBigUint64(at + 8, cookie, true);
  fields.setUint32(at + 16, name.length, true);
  fields.setUint32(at + 20, attributes ? typeBits[attributes.type] >> 12 : 0, true);
  reply.set(name, at + DIRENT_SIZE);
}

async function list(volume: Volume, { caller, inode, handle, body }: Request, detailed: boolean): Promise<Buffer> {
  const directory = volume.opened(readId(body, 0));
  const cookie = body.readBigUInt64LE(8);
  const room = body.readUInt32LE(16);
  const direntAt = detailed ? ENTRY_SIZE : 0;
  const limit = Math.floor(room / (direntAt + DIRENT_SIZE + NAME_ALIGNMENT));
  const verifier = cookie === 0n ? undefined : directory.listingVerifier;
  const listing = await volume.fs.readdir(caller, handle, { cookie, verifier, limit, detailed });
  // The kernel takes an empty reply for the end of the directory.
  if (listing.entries.length === 0 && !listing.eof) throw new FsError('IO', 'a listing stopped before its end');
  directory.listingVerifier = listing.verifier;

  const sizeOf = ({ name }: ListedEntry): number =>
    direntAt + DIRENT_SIZE + Math.ceil(name.length / NAME_ALIGNMENT) * NAME_ALIGNMENT;
  const needed = listing.entries.reduce((sum, entry) => sum + sizeOf(entry), 0);
  const reply = blank(Math.min(room, needed));
  const fields = new DataView(reply.buffer, reply.byteOffset, reply.length);
  const introduces = detailed && !volume.pruner.isOverrun;
  let at = 0;
  for (const entry of listing.entries) {
    const { name, handle, attributes } = entry;
    const size = sizeOf(entry);
    if (at + size > room) break;
    if (introduces && handle && attributes && !isDotName(name))
      volume.introduce(inode, name, { handle, attributes }, reply, at);
    writeDirent(reply, fields, at + direntAt, entry);
    at += size;
  }
  return reply.subarray(0, at);
}

/** A file system that will not commit a directory makes each change of names durable at once, as NFS servers do. */
const fsyncdir: Operation = async ({ fs }, { caller, handle }) => {
  await unless(fs.commit(caller, handle), 'ISDIR', 'INVAL');
};

export const directoryOperations: Record<number, Operation> = {
  [Opcode.opendir]: opendir,
  [Opcode.readdir]: (volume, request) => list(volume, request, false),
  [Opcode.readdirplus]: (volume, request) => list(volume, request, true),
  [Opcode.fsyncdir]: fsyncdir,
};
