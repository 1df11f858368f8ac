import { FsError } from '../fs/errors';
import type { Caller, Created, FileSystem } from '../fs/file-system';
import type { XdrReader, XdrWriter } from '../rpc/xdr';
import { readCreateMode, readPlace, readSpecialFile } from './argument-codec';
import {
  readAttributeChanges,
  readHandle,
  readPath,
  readTime,
  writeAttributes,
  writeHandle,
  writeOptionalAttributes,
  writeTransition,
  writeVerifier,
} from './codec';
import { listingHandler } from './listing-server';
import { MAX_TRANSFER_BYTES, type NfsProcedureName, STABILITIES } from './protocol';
import { writeCapabilities, writePathLimits, writeUsage } from './volume-codec';

/** One of the things that follow the status in a procedure's failure. */
export type FailurePart = 'attributes' | 'transition';

export interface NfsHandler {
  /** Writes the results of a success, or throws an `FsError`. */
  run(fs: FileSystem, caller: Caller, args: XdrReader, results: XdrWriter): Promise<void>;
  failure: readonly FailurePart[];
  cacheReply?: boolean;
  resultBytes?: (args: XdrReader) => number;
}

const reads = { failure: ['attributes'] } as const;
const changes = { failure: ['transition'], cacheReply: true } as const;

function writeCreated(results: XdrWriter, { handle, attributes, directory }: Created): void {
  writeHandle(results.bool(true), handle);
  writeTransition(writeOptionalAttributes(results, attributes), directory);
}

function readRange(args: XdrReader): [Buffer, bigint, number] {
  return [readHandle(args), args.uint64(), Math.min(args.uint32(), MAX_TRANSFER_BYTES)];
}

export const nfsHandlers: Record<NfsProcedureName, NfsHandler> = {
  getattr: {
    failure: [],
    async run(fs, caller, args, results) {
      writeAttributes(results, await fs.getattr(caller, readHandle(args)));
    },
  },
  setattr: {
    ...changes,
    async run(fs, caller, args, results) {
      const [file, wanted, ifCtime] = [readHandle(args), readAttributeChanges(args), args.optional(readTime)];
      writeTransition(results, await fs.setattr(caller, file, wanted, ifCtime));
    },
  },
  lookup: {
    ...reads,
    async run(fs, caller, args, results) {
      const { handle, attributes } = await fs.lookup(caller, ...readPlace(args));
      writeOptionalAttributes(writeHandle(results, handle), attributes);
      writeOptionalAttributes(results);
    },
  },
  access: {
    ...reads,
    async run(fs, caller, args, results) {
      writeOptionalAttributes(results).uint32(await fs.access(caller, readHandle(args), args.uint32()));
    },
  },
  readlink: {
    ...reads,
    async run(fs, caller, args, results) {
      writeOptionalAttributes(results).opaque(await fs.readlink(caller, readHandle(args)));
    },
  },
  read: {
    ...reads,
    resultBytes: (args) => readRange(args)[2],
    async run(fs, caller, args, results) {
      const { data, eof, attributes } = await fs.read(caller, ...readRange(args));
      writeOptionalAttributes(results, attributes).uint32(data.length).bool(eof).opaque(data);
    },
  },
  write: {
    // Cached, so that a slow first attempt cannot land on top of what the client wrote after its repeat.
    ...changes,
    async run(fs, caller, args, results) {
      const [file, offset, count] = readRange(args);
      const [stability, data] = [args.oneOf(STABILITIES), args.opaque(Infinity)];
      if (count > data.length) throw new FsError('INVAL');
      const written = await fs.write(caller, file, offset, data.subarray(0, count), stability);
      writeTransition(results, written.file).uint32(written.count).uint32(STABILITIES.indexOf(written.stability));
      writeVerifier(results, written.verifier);
    },
  },
  create: {
    ...changes,
    async run(fs, caller, args, results) {
      writeCreated(results, await fs.create(caller, ...readPlace(args), readCreateMode(args)));
    },
  },
  mkdir: {
    ...changes,
    async run(fs, caller, args, results) {
      writeCreated(results, await fs.mkdir(caller, ...readPlace(args), readAttributeChanges(args)));
    },
  },
  symlink: {
    ...changes,
    async run(fs, caller, args, results) {
      const [place, attributes, target] = [readPlace(args), readAttributeChanges(args), readPath(args)];
      writeCreated(results, await fs.symlink(caller, ...place, target, attributes));
    },
  },
  mknod: {
    ...changes,
    async run(fs, caller, args, results) {
      writeCreated(results, await fs.mknod(caller, ...readPlace(args), ...readSpecialFile(args)));
    },
  },
  remove: {
    ...changes,
    async run(fs, caller, args, results) {
      writeTransition(results, await fs.remove(caller, ...readPlace(args)));
    },
  },
  rmdir: {
    ...changes,
    async run(fs, caller, args, results) {
      writeTransition(results, await fs.rmdir(caller, ...readPlace(args)));
    },
  },
  rename: {
    ...changes,
    failure: ['transition', 'transition'],
    async run(fs, caller, args, results) {
      const { from, to } = await fs.rename(caller, ...readPlace(args), ...readPlace(args));
      writeTransition(writeTransition(results, from), to);
    },
  },
  link: {
    ...changes,
    failure: ['attributes', 'transition'],
    async run(fs, caller, args, results) {
      const { attributes, directory } = await fs.link(caller, readHandle(args), ...readPlace(args));
      writeTransition(writeOptionalAttributes(results, attributes), directory);
    },
  },
  readdir: { ...reads, ...listingHandler({ detailed: false }) },
  readdirplus: { ...reads, ...listingHandler({ detailed: true }) },
  fsstat: {
    ...reads,
    async run(fs, caller, args, results) {
      writeUsage(results, await fs.fsstat(caller, readHandle(args)));
    },
  },
  fsinfo: {
    ...reads,
    async run(fs, caller, args, results) {
      writeCapabilities(results, await fs.fsinfo(caller, readHandle(args)));
    },
  },
  pathconf: {
    ...reads,
    async run(fs, caller, args, results) {
      writePathLimits(results, await fs.pathconf(caller, readHandle(args)));
    },
  },
  commit: {
    failure: ['transition'],
    async run(fs, caller, args, results) {
      const [file] = readRange(args); // Committing the whole file covers any range.
      const committed = await fs.commit(caller, file);
      writeVerifier(writeTransition(results, committed.file), committed.verifier);
    },
  },
};
