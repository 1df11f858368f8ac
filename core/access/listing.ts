import { forEachConcurrently } from '../fs/concurrency';
import { FsError, unless } from '../fs/errors';
import {
  Access,
  type Caller,
  type Handle,
  type ListedEntry,
  type Listing,
  type ListRequest,
  type Name,
} from '../fs/file-system';
import { DOT, DOT_DOT, isDotName, isPlainName } from '../fs/names';
import type { Gate } from './gate';
import type { Visit } from './visit';

const CHECKS_IN_FLIGHT = 8;

async function dotsOnly(visit: Visit, { cookie, limit }: ListRequest): Promise<Listing> {
  const attributes = visit.attributes(await visit.fs.getattr(visit.caller, visit.handle));
  const dots = [DOT, DOT_DOT].map((name, index) => ({ name, fileId: attributes.fileId, cookie: BigInt(index + 1) }));
  const left = dots.filter((dot) => dot.cookie > cookie);
  return { entries: left.slice(0, limit), eof: left.length <= limit, verifier: Buffer.alloc(8), attributes };
}

/** `name` is the client's spelling. */
async function presentListed(gate: Gate, visit: Visit, listed: ListedEntry, name: Name): Promise<ListedEntry> {
  const { fileId, cookie, handle, attributes } = listed;
  if (handle && attributes && isPlainName(listed.name)) {
    const shown = await gate.present(visit, listed.name, { handle, attributes });
    return { name, fileId, cookie, handle: shown.handle, attributes: shown.attributes };
  }
  const bare = { name, fileId, cookie };
  if (listed.name.equals(DOT_DOT) && !visit.share.isConfined) {
    // Checking where it leads takes calls, so that is left to a lookup.
    return visit.isAtRoot ? { ...bare, fileId: (await visit.fs.getattr(visit.caller, visit.handle)).fileId } : bare;
  }
  if (!handle || !attributes || !isDotName(listed.name)) return bare;
  return { ...bare, ...visit.entry({ handle: listed.name.equals(DOT) ? visit.handle : handle, attributes }) };
}

/** The option `abe`: leaves out what the caller can do nothing with. */
async function accessible({ fs, caller }: Visit, entries: ListedEntry[]): Promise<ListedEntry[]> {
  const kept = new Set<ListedEntry>();
  await forEachConcurrently(entries, CHECKS_IN_FLIGHT, async (entry) => {
    if (isDotName(entry.name)) kept.add(entry);
    else if (entry.handle && (await unless(fs.access(caller, entry.handle, Access.all), 'STALE', 'ACCES'))) {
      kept.add(entry);
    }
  });
  return entries.filter((entry) => kept.has(entry));
}

/** A page of a directory, as this caller may see and can spell it. */
export async function listThrough(
  gate: Gate,
  caller: Caller,
  directory: Handle,
  request: ListRequest,
): Promise<Listing> {
  const visit = await gate.enter(caller, directory, 'glance');
  if (visit.isRefused) throw new FsError('ACCES');
  if (visit.grant.access === 'none') return dotsOnly(visit, request);
  const hides = visit.share.exported.traits?.hidesUnreadable ?? false;
  for (let next = hides ? { ...request, detailed: true } : request; ;) {
    const listing = await visit.fs.readdir(visit.caller, visit.handle, next);
    const entries: ListedEntry[] = [];
    for (const listed of hides ? await accessible(visit, listing.entries) : listing.entries) {
      const name = visit.toClient(listed.name);
      if (name) entries.push(await presentListed(gate, visit, listed, name));
    }
    // A client cannot continue from an empty page.
    const last = listing.entries.at(-1);
    if (entries.length > 0 || listing.eof || !last) return visit.result({ ...listing, entries });
    next = { ...next, cookie: last.cookie, verifier: listing.verifier };
  }
}
