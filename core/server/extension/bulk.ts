import { forEachConcurrently } from '../../fs/concurrency';
import { unless } from '../../fs/errors';
import type { Caller, FileSystem, Handle, Listing } from '../../fs/file-system';
import { isDotName } from '../../fs/names';
import { readFully, type Endpoint, type Fetched } from '../../fs/transfer';
import type { FileRange, TreeEntry, TreeListing } from '../../link/extension/bulk-codec';

const CALLS_IN_FLIGHT = 16;
/** A larger directory is left for the client to list if it wants to. */
const LARGEST_DIRECTORY = 2000;
/** A slow file system gives a smaller answer rather than a late one. */
const TIME_BUDGET_MS = 2000;
const MAX_TREE_BYTES = 4 * 1024 * 1024;
const BYTES_PER_ENTRY = 180;

async function listWhole(fs: FileSystem, caller: Caller, directory: Handle): Promise<TreeListing | undefined> {
  const entries: TreeEntry[] = [];
  let page: Listing | undefined;
  do {
    if (entries.length > LARGEST_DIRECTORY) return undefined;
    const cookie = page?.entries.at(-1)?.cookie ?? 0n;
    page = await fs.readdir(caller, directory, { cookie, verifier: page?.verifier, limit: 1024, detailed: true });
    for (const { name, handle, attributes } of page.entries.filter((entry) => !isDotName(entry.name))) {
      if (!handle || !attributes) return undefined;
      entries.push({ name, handle, attributes });
    }
  } while (!page.eof);
  const links = entries.filter(({ attributes }) => attributes.type === 'symlink');
  await forEachConcurrently(links, CALLS_IN_FLIGHT, async (link) => {
    link.target = await unless(fs.readlink(caller, link.handle));
  });
  return { directory, attributes: page.attributes, entries };
}

/**
 * Lists the directories and those under them, nearest first, until about `maxEntries` names are found. It leaves out
 * what the caller may not list, and stays on one file system so as not to set off automounts.
 */
export async function listTrees(
  fs: FileSystem,
  caller: Caller,
  tops: Handle[],
  maxEntries: number,
): Promise<TreeListing[]> {
  const listings: TreeListing[] = [];
  const deadline = performance.now() + TIME_BUDGET_MS;
  let [names, bytes] = [0, 0];
  const spent = (): boolean => names >= maxEntries || performance.now() > deadline || caller.signal?.aborted === true;
  for (let level = tops; level.length > 0 && !spent();) {
    const below: Handle[] = [];
    await forEachConcurrently(level, CALLS_IN_FLIGHT, async (directory) => {
      const listing = spent() ? undefined : await unless(listWhole(fs, caller, directory));
      if (!listing) return;
      const { entries } = listing;
      names += entries.length + 1;
      bytes += entries.reduce(
        (sum, { name, target }) => sum + BYTES_PER_ENTRY + name.length + (target?.length ?? 0),
        BYTES_PER_ENTRY,
      );
      if (bytes > MAX_TREE_BYTES) return;
      listings.push(listing);
      for (const { handle, attributes } of entries) {
        if (attributes.type === 'directory' && attributes.fsid === listing.attributes?.fsid) below.push(handle);
      }
    });
    level = below;
  }
  return listings;
}

export async function readRangesOf(endpoint: Endpoint, ranges: FileRange[]): Promise<(Fetched | undefined)[]> {
  const results = ranges.map((): Fetched | undefined => undefined);
  await forEachConcurrently(ranges.entries(), CALLS_IN_FLIGHT, async ([index, { file, offset, length }]) => {
    results[index] = await unless(readFully(endpoint, file, offset, length));
  });
  return results;
}
