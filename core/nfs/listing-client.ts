import { FsError, unless } from '../fs/errors';
import type { Caller, Handle, Listing, ListRequest } from '../fs/file-system';
import { isDotName, isPlainName } from '../fs/names';
import type { RpcChannel } from '../rpc/channel';
import type { XdrWriter } from '../rpc/xdr';
import { writeHandle, writeVerifier } from './codec';
import { exchange, expectSuccess } from './exchange';
import { MAX_LISTING_BYTES, NFS, NfsProcedure, TYPICAL_ENTRY_BYTES, VERIFIER_BYTES } from './protocol';
import { readListing } from './result-codec';

const NO_VERIFIER = Buffer.alloc(VERIFIER_BYTES);
/** Room for the directory's attributes and one entry with the longest name and handle, with some to spare. */
const SMALLEST_PAGE_BYTES = 1024;
const MAX_PAGES_WITHOUT_NAMES = 16;

function fetchPage(channel: RpcChannel, caller: Caller, directory: Handle, request: ListRequest): Promise<Listing> {
  const { cookie, verifier = NO_VERIFIER, limit, detailed } = request;
  const entryBytes = detailed ? TYPICAL_ENTRY_BYTES.withDetails : TYPICAL_ENTRY_BYTES.plain;
  const pageBytes = Math.min(SMALLEST_PAGE_BYTES + limit * entryBytes, MAX_LISTING_BYTES);
  const writeArguments = (args: XdrWriter): void => {
    writeVerifier(writeHandle(args, directory).uint64(cookie), verifier).uint32(pageBytes);
    if (detailed) args.uint32(pageBytes);
  };
  const procedure = detailed ? NfsProcedure.readdirplus : NfsProcedure.readdir;
  return exchange(channel, caller, { ...NFS, procedure, writeArguments }, (results) =>
    readListing(expectSuccess(results), detailed, cookie),
  );
}

/** One page of a directory. Names that no directory can hold, such as `a/b`, are left out. */
export async function listRemotely(
  channel: RpcChannel,
  caller: Caller,
  directory: Handle,
  request: ListRequest,
): Promise<Listing> {
  let next = request;
  for (let pages = 0; pages < MAX_PAGES_WITHOUT_NAMES; pages++) {
    // A server may refuse READDIRPLUS, and then there are only names.
    const detailedPage = next.detailed && (await unless(fetchPage(channel, caller, directory, next), 'NOTSUPP'));
    const page = detailedPage || (await fetchPage(channel, caller, directory, { ...next, detailed: false }));
    const entries = page.entries.filter(({ name }) => isPlainName(name) || isDotName(name));
    const last = page.entries.at(-1);
    if (entries.length > 0 || page.eof || !last) {
      return { ...page, entries: entries.slice(0, request.limit), eof: page.eof && entries.length <= request.limit };
    }
    next = { ...next, cookie: last.cookie, verifier: page.verifier };
  }
  throw new FsError('IO', 'the server lists only names that a folder cannot hold');
}
