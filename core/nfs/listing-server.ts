import { FsError } from '../fs/errors';
import type { Handle, ListedEntry, Listing, ListRequest } from '../fs/file-system';
import { paddedLength, type XdrReader, XdrWriter } from '../rpc/xdr';
import { readHandle, readVerifier, writeHandle, writeOptionalAttributes, writeVerifier } from './codec';
import type { NfsHandler } from './procedures';
import { MAX_LISTING_BYTES, TYPICAL_ENTRY_BYTES } from './protocol';

/** A file id, a name's length and a cookie: with the name, what READDIRPLUS's `dircount` counts. */
const ENTRY_FIXED_BYTES = 20;
/** The end of the list, and the eof flag. */
const TRAILER_BYTES = 8;

/** The sizes that the client set for the reply. */
interface Room {
  names: number;
  total: number;
}

function entriesLikelyToFit(room: Room, detailed: boolean): number {
  const { plain, withDetails } = TYPICAL_ENTRY_BYTES;
  return Math.max(1, Math.ceil(Math.min(room.names / plain, room.total / (detailed ? withDetails : plain))));
}

function readArguments(args: XdrReader, detailed: boolean): { directory: Handle; request: ListRequest; room: Room } {
  const [directory, cookie, verifier] = [readHandle(args), args.uint64(), readVerifier(args)];
  const dircount = detailed ? args.uint32() : 0;
  const room = { names: dircount || Infinity, total: Math.min(args.uint32(), MAX_LISTING_BYTES) };
  const limit = entriesLikelyToFit(room, detailed);
  return { directory, room, request: { cookie, verifier: cookie === 0n ? undefined : verifier, limit, detailed } };
}

function encodeEntry(entry: ListedEntry, detailed: boolean): XdrWriter {
  const writer = new XdrWriter().bool(true).uint64(entry.fileId).opaque(entry.name).uint64(entry.cookie);
  if (!detailed) return writer;
  return writeOptionalAttributes(writer, entry.attributes).optional(entry.handle, (handle) =>
    writeHandle(writer, handle),
  );
}

/** Returns how many of the entries fitted. */
function writeEntries(results: XdrWriter, entries: ListedEntry[], room: Room, detailed: boolean): number {
  let nameBytes = 0;
  for (const [index, entry] of entries.entries()) {
    const encoded = encodeEntry(entry, detailed);
    nameBytes += ENTRY_FIXED_BYTES + paddedLength(entry.name.length);
    const overTotal = results.length + encoded.length + TRAILER_BYTES > room.total;
    // Clients take `dircount` for a hint, so it alone never leaves a page empty.
    if (overTotal || (index > 0 && nameBytes > room.names)) return index;
    results.append(encoded);
  }
  return entries.length;
}

function writeListing(results: XdrWriter, listing: Listing, room: Room, detailed: boolean): void {
  writeVerifier(writeOptionalAttributes(results, listing.attributes), listing.verifier);
  const written = writeEntries(results, listing.entries, room, detailed);
  const complete = written === listing.entries.length;
  if ((written === 0 && !complete) || results.length + TRAILER_BYTES > room.total) throw new FsError('TOOSMALL');
  results.bool(false).bool(listing.eof && complete);
}

/** READDIRPLUS if `detailed`, else READDIR. */
export function listingHandler({ detailed }: { detailed: boolean }): Pick<NfsHandler, 'run' | 'resultBytes'> {
  return {
    resultBytes: (args) => readArguments(args, detailed).room.total,
    async run(fs, caller, args, results) {
      const { directory, request, room } = readArguments(args, detailed);
      writeListing(results, await fs.readdir(caller, directory, request), room, detailed);
    },
  };
}
