import { toByteString } from '../../fs/byte-string';
import { FsError, unless } from '../../fs/errors';
import type { Caller, FileSystem, Handle, Listing } from '../../fs/file-system';
import { Recent } from '../../fs/recent';
import { paddedLength, type XdrWriter } from '../../rpc/xdr';
import { foldId, MAX_DATA_BYTES } from './codec';

const REMEMBERED_COOKIES = 200_000;
/** Some clients keep a cookie in a signed number. */
const COOKIE_COUNT = 2 ** 31 - 1;
/** The flag before an entry, its file id, the length of its name, and its cookie. */
const ENTRY_FIXED_BYTES = 16;
/** The end of the list, and the eof flag. */
const TRAILER_BYTES = 8;
const TYPICAL_ENTRY_BYTES = 28;
const ENTRIES_PER_SEARCH = 1000;

interface Position {
  cookie: bigint;
  verifier?: Buffer;
}

/**
 * Lists folders with cookies of 32 bits and no verifier. A short cookie is computed from the long one, so that after
 * a restart its place can be found by listing again.
 */
export class ShortListings {
  private readonly positions = new Recent<string, Position>(REMEMBERED_COOKIES);

  constructor(private readonly fs: FileSystem) {}

  async write(caller: Caller, directory: Handle, short: number, count: number, results: XdrWriter): Promise<void> {
    let room = Math.min(count, MAX_DATA_BYTES) - TRAILER_BYTES;
    const listing = await this.page(caller, directory, short, Math.max(1, Math.floor(room / TYPICAL_ENTRY_BYTES)));
    const fitting = listing.entries.filter(({ name }) => (room -= ENTRY_FIXED_BYTES + paddedLength(name.length)) >= 0);
    const isComplete = fitting.length === listing.entries.length;
    if (fitting.length === 0 && !isComplete) throw new FsError('TOOSMALL');
    results.list(fitting, ({ fileId, name, cookie }) =>
      results
        .uint32(foldId(fileId))
        .opaque(name)
        .uint32(this.shorten(directory, cookie, listing.verifier)),
    );
    results.bool(listing.eof && isComplete);
  }

  private async page(caller: Caller, directory: Handle, short: number, limit: number): Promise<Listing> {
    const from = (position: Position): Promise<Listing> =>
      this.fs.readdir(caller, directory, { ...position, limit, detailed: false });
    if (short === 0) return from({ cookie: 0n });
    const known = this.positions.get(keyOf(directory, short));
    return (known && (await unless(from(known), 'BAD_COOKIE'))) ?? from(await this.search(caller, directory, short));
  }

  private async search(caller: Caller, directory: Handle, short: number): Promise<Position> {
    for (let position: Position = { cookie: 0n }; ;) {
      const request = { ...position, limit: ENTRIES_PER_SEARCH, detailed: false };
      const { entries, verifier, eof } = await this.fs.readdir(caller, directory, request);
      for (const { cookie } of entries) {
        position = { cookie, verifier };
        if (this.shorten(directory, cookie, verifier) === short) return position;
      }
      if (eof || entries.length === 0) throw new FsError('BAD_COOKIE');
    }
  }

  /** Never zero. Where two cookies of one folder would become the same, the later takes the next free number. */
  private shorten(directory: Handle, cookie: bigint, verifier: Buffer): number {
    for (let short = Number(cookie % BigInt(COOKIE_COUNT)) || 1; ; short = (short % COOKIE_COUNT) + 1) {
      const key = keyOf(directory, short);
      if ((this.positions.get(key)?.cookie ?? cookie) !== cookie) continue;
      this.positions.set(key, { cookie, verifier });
      return short;
    }
  }
}

function keyOf(directory: Handle, short: number): string {
  return `${short} ${toByteString(directory)}`;
}
