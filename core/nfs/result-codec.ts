import type { Transition } from '../fs/attributes';
import type { Entry, Handle, ListedEntry, Listing, ReadResult, WriteResult } from '../fs/file-system';
import { XdrError, type XdrReader } from '../rpc/xdr';
import { readHandle, readOptionalAttributes, readTransition, readVerifier } from './codec';
import { STABILITIES } from './protocol';

// Results as the client reads them. What would mislead a caller, or keep it asking for ever, counts as malformed.

export function readIssuedHandle(results: XdrReader): Handle {
  const handle = readHandle(results);
  if (handle.length === 0) throw new XdrError('a handle is empty');
  return handle;
}

export function readCreated(results: XdrReader): Partial<Entry> & { directory: Transition } {
  return {
    handle: results.optional(readIssuedHandle),
    attributes: readOptionalAttributes(results),
    directory: readTransition(results),
  };
}

export function readData(results: XdrReader, wanted: number): ReadResult {
  const [attributes, count, eof] = [readOptionalAttributes(results), results.uint32(), results.bool()];
  const data = results.opaque(wanted);
  if (data.length !== count) throw new XdrError(`${data.length} bytes came where ${count} were announced`);
  if (count === 0 && wanted > 0 && !eof) throw new XdrError('a read gave no data and yet the file goes on');
  return { data, eof, attributes };
}

export function readWritten(results: XdrReader, given: number): WriteResult {
  const [file, count] = [readTransition(results), results.uint32()];
  if (count > given || (count === 0 && given > 0)) throw new XdrError(`${count} of ${given} bytes were written`);
  return { file, count, stability: results.oneOf(STABILITIES), verifier: readVerifier(results) };
}

function readEntry(results: XdrReader, detailed: boolean): ListedEntry {
  const entry = { fileId: results.uint64(), name: results.opaque(Infinity), cookie: results.uint64() };
  if (!detailed) return entry;
  return { ...entry, attributes: readOptionalAttributes(results), handle: results.optional(readIssuedHandle) };
}

/** The names are as the server sent them, and still to be checked. */
export function readListing(results: XdrReader, detailed: boolean, fromCookie: bigint): Listing {
  const [attributes, verifier] = [readOptionalAttributes(results), readVerifier(results)];
  const [entries, eof] = [results.list(() => readEntry(results, detailed)), results.bool()];
  const nextCookie = entries.at(-1)?.cookie ?? fromCookie;
  if (!eof && (nextCookie === fromCookie || nextCookie === 0n))
    throw new XdrError('a listing neither ends nor goes on');
  return { entries, eof, verifier, attributes };
}
