import { fromByteString } from '../../fs/byte-string';
import { FsError, unless } from '../../fs/errors';
import {
  Access,
  type Caller,
  type Handle,
  type ListedEntry,
  type Listing,
  type ListRequest,
} from '../../fs/file-system';
import { DOT, DOT_DOT } from '../../fs/names';
import type { Slot } from './listings';
import { parentEntry } from './namespace';
import type { Pin } from './pin';
import type { Volume } from './volume';

const MAX_PAGE = 4096;
/** Cookies never go bad, so there is nothing to verify. */
const VERIFIER_BYTES = 8;

async function dotEntries(
  volume: Volume,
  directory: Pin,
  handle: Handle,
  request: ListRequest,
): Promise<ListedEntry[]> {
  if (request.cookie >= 2n) return [];
  const self = { handle, attributes: volume.tree.attributes(directory.stats) };
  const parent = await unless(parentEntry(volume, directory), 'ACCES');
  const parentId = (parent ?? self).attributes.fileId;
  const dots = [
    { name: DOT, cookie: 1n, fileId: self.attributes.fileId, ...(request.detailed && self) },
    { name: DOT_DOT, cookie: 2n, fileId: parentId, ...(request.detailed && parent) },
  ];
  return dots.filter(({ cookie }) => cookie > request.cookie).slice(0, request.limit);
}

async function describe(volume: Volume, directory: Pin, slots: Slot[], detailed: boolean): Promise<ListedEntry[]> {
  const { tree, handles } = volume;
  const found = new Map(
    await tree.statAll(
      directory,
      slots.map(({ name }) => name),
    ),
  );
  const entries: ListedEntry[] = [];
  // One string for all the places that are kept.
  const parent = tree.idOf(directory.stats);
  for (const slot of slots) {
    const stats = found.get(slot.name);
    if (!stats) continue;
    const name = fromByteString(slot.name);
    const cookie = BigInt(slot.cookie);
    // A folder that may be read but not entered gives names only, and an id of 0 would hide them.
    if (stats === 'denied') entries.push({ name, cookie, fileId: cookie });
    else if (!detailed) entries.push({ name, cookie, fileId: tree.attributes(stats).fileId });
    else {
      const { handle, attributes } = await handles.entry(stats, { parent, name: slot.name });
      entries.push({ name, cookie, fileId: attributes.fileId, handle, attributes });
    }
  }
  return entries;
}

export async function readDirectory(
  volume: Volume,
  caller: Caller,
  { directory, handle }: { directory: Pin; handle: Handle },
  request: ListRequest,
): Promise<Listing> {
  const { tree, listings, rights } = volume;
  rights.check(caller, directory.stats, Access.read);
  if (request.limit < 1) throw new FsError('TOOSMALL');
  const detailed = request.detailed && rights.allows(caller, directory.stats, Access.lookup);
  const limit = Math.min(request.limit, MAX_PAGE);
  const entries = await dotEntries(volume, directory, handle, { ...request, detailed });
  let cookie = Number(request.cookie);
  let eof: boolean;
  do {
    const page = await listings.page(directory, cookie, limit - entries.length);
    entries.push(...(await describe(volume, directory, page.slots, detailed)));
    cookie = page.slots.at(-1)?.cookie ?? cookie;
    eof = page.eof && entries.at(-1)?.cookie !== 1n;
  } while (!eof && entries.length === 0);
  return { entries, eof, verifier: Buffer.alloc(VERIFIER_BYTES), attributes: tree.attributes(directory.stats) };
}
