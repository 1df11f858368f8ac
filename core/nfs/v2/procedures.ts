import type { Attributes } from '../../fs/attributes';
import { FsError } from '../../fs/errors';
import type { Caller, Entry, FileSystem, Handle, Name } from '../../fs/file-system';
import { readFully } from '../../fs/transfer';
import type { XdrReader, XdrWriter } from '../../rpc/xdr';
import { readPath } from '../codec';
import {
  MAX_DATA_BYTES,
  MAX_SIZE,
  MAX_TARGET_BYTES,
  readChanges,
  specialFileOf,
  writeAttributes,
  writeUsage,
} from './codec';
import { type Aliases, FIXED_HANDLE_BYTES, fromFixedHandle, toFixedHandle } from './handles';
import { ShortListings } from './listing';

/** ROOT (3) and WRITECACHE (7) take and return nothing, like NULL. */
export const V2Procedure = {
  ...{ getattr: 1, setattr: 2, lookup: 4, readlink: 5, read: 6, write: 8, create: 9, remove: 10 },
  ...{ rename: 11, link: 12, symlink: 13, mkdir: 14, rmdir: 15, readdir: 16, statfs: 17 },
} as const;

export type V2ProcedureName = keyof typeof V2Procedure;

/** Writes the results of a success, or throws an `FsError`. */
export type V2Handler = (caller: Caller, args: XdrReader, results: XdrWriter) => Promise<unknown>;

/** Version 2 has no COMMIT and no short writes: all of the data is on disk before the reply. */
async function writeThrough(
  fs: FileSystem,
  caller: Caller,
  file: Handle,
  at: bigint,
  data: Buffer,
): Promise<Attributes> {
  if (at + BigInt(data.length) > MAX_SIZE) {
    throw new FsError('FBIG', 'NFS version 2 cannot write a file of 4 GiB or more; mount with vers=3');
  }
  for (let done = 0; ;) {
    const written = await fs.write(caller, file, at + BigInt(done), data.subarray(done), 'file');
    done += written.count;
    if (done >= data.length) return written.file.after ?? fs.getattr(caller, file);
    if (written.count === 0) throw new FsError('IO', 'the server took none of the data');
  }
}

export function v2Handlers(fs: FileSystem, aliases: Aliases): Record<V2ProcedureName, V2Handler> {
  const listings = new ShortListings(fs);
  const readHandle = (args: XdrReader): Handle => fromFixedHandle(args.fixedOpaque(FIXED_HANDLE_BYTES), aliases);
  const readPlace = (args: XdrReader): [Handle, Name] => [readHandle(args), readPath(args)];
  const writeEntry = (results: XdrWriter, { handle, attributes }: Entry): XdrWriter =>
    writeAttributes(results.fixedOpaque(toFixedHandle(handle, aliases)), attributes);

  return {
    getattr: async (caller, args, results) => writeAttributes(results, await fs.getattr(caller, readHandle(args))),
    async setattr(caller, args, results) {
      const file = readHandle(args);
      const { after } = await fs.setattr(caller, file, readChanges(args).changes);
      writeAttributes(results, after ?? (await fs.getattr(caller, file)));
    },
    lookup: async (caller, args, results) => writeEntry(results, await fs.lookup(caller, ...readPlace(args))),
    async readlink(caller, args, results) {
      const target = await fs.readlink(caller, readHandle(args));
      if (target.length > MAX_TARGET_BYTES) throw new FsError('NAMETOOLONG');
      results.opaque(target);
    },
    async read(caller, args, results) {
      const [file, offset, count] = [readHandle(args), args.uint32(), Math.min(args.uint32(), MAX_DATA_BYTES)];
      // A short read means the end of the file here.
      const endpoint = { fs, caller, maxRead: MAX_DATA_BYTES, maxWrite: MAX_DATA_BYTES };
      const { data, attributes } = await readFully(endpoint, file, offset, count);
      writeAttributes(results, attributes.at(-1) ?? (await fs.getattr(caller, file))).opaque(data);
    },
    async write(caller, args, results) {
      const [file, , offset] = [readHandle(args), args.uint32(), args.uint32(), args.uint32()];
      writeAttributes(results, await writeThrough(fs, caller, file, BigInt(offset), args.opaque(MAX_DATA_BYTES)));
    },
    async create(caller, args, results) {
      const [place, { changes, typeBits }] = [readPlace(args), readChanges(args)];
      const special = specialFileOf(typeBits, changes.size);
      const made = special
        ? fs.mknod(caller, ...place, special, { ...changes, size: undefined })
        : fs.create(caller, ...place, { kind: 'unchecked', attributes: changes });
      writeEntry(results, await made);
    },
    remove: async (caller, args) => fs.remove(caller, ...readPlace(args)),
    rename: async (caller, args) => fs.rename(caller, ...readPlace(args), ...readPlace(args)),
    link: async (caller, args) => fs.link(caller, readHandle(args), ...readPlace(args)),
    symlink: async (caller, args) =>
      fs.symlink(caller, ...readPlace(args), readPath(args), { ...readChanges(args).changes, size: undefined }),
    async mkdir(caller, args, results) {
      writeEntry(
        results,
        await fs.mkdir(caller, ...readPlace(args), { ...readChanges(args).changes, size: undefined }),
      );
    },
    rmdir: async (caller, args) => fs.rmdir(caller, ...readPlace(args)),
    readdir: async (caller, args, results) =>
      listings.write(caller, readHandle(args), args.uint32(), args.uint32(), results),
    statfs: async (caller, args, results) => writeUsage(results, await fs.fsstat(caller, readHandle(args))),
  };
}
