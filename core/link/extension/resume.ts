import { forEachConcurrently } from '../../fs/concurrency';
import type { Handle } from '../../fs/file-system';
import { readFully, type Endpoint } from '../../fs/transfer';
import { cutExtents, type Content, type Extent } from './change';
import { checksum, CHECKSUM_BYTES } from './checksum';

/** The size of one READ or STAGE, and of the first WRITEs. Small enough that replies keep coming on a slow link. */
export const CHUNK_BYTES = 256 * 1024;
export const CHUNKS_IN_FLIGHT = 32;

/** A write that is cut short stops between pages, so each page is either as it was or as we want it. */
const PAGE_BYTES = 4096;

type PageVisitor = (onServer: Buffer, index: number, ours: Buffer, chunk: Extent) => void;

async function visitPages(
  endpoint: Endpoint,
  file: Handle,
  content: Pick<Content, 'extents'> & Partial<Content>,
  [from, to]: [number, number],
  visit: PageVisitor,
): Promise<void> {
  let pageCount = 0;
  function* chunks(): Generator<{ chunk: Extent; pages: Extent[]; first: number }> {
    for (const chunk of cutExtents(content.extents, CHUNK_BYTES, from, to)) {
      const pages = [...cutExtents([chunk], PAGE_BYTES)];
      yield { chunk, pages, first: (pageCount += pages.length) - pages.length };
    }
  }
  await forEachConcurrently(chunks(), CHUNKS_IN_FLIGHT, async ({ chunk, pages, first }) => {
    const { data } = await readFully(endpoint, file, chunk.offset, chunk.length);
    const ours = (await content.read?.(chunk.offset, chunk.length)) ?? data;
    for (const [index, page] of pages.entries()) {
      const start = page.offset - chunk.offset;
      visit(data.subarray(start, start + page.length), first + index, ours.subarray(start, start + page.length), chunk);
    }
  });
}

/** Checksums of the pages that the content will overwrite in place. */
export async function checksumOverwritten(endpoint: Endpoint, file: Handle, content: Content): Promise<Buffer> {
  const sums: number[] = [];
  await visitPages(endpoint, file, { extents: content.extents }, [0, content.keep], (onServer, index) => {
    sums[index] = checksum(onServer);
  });
  const packed = Buffer.alloc(sums.length * CHECKSUM_BYTES);
  sums.forEach((sum, index) => packed.writeUIntBE(sum, index * CHECKSUM_BYTES, CHECKSUM_BYTES));
  return packed;
}

/**
 * After an interrupted upload the file's version has moved, by our writes or by somebody's. It is safe to go on if
 * that destroys nothing of theirs: every page that we would write is still the old one, already ours, or unwritten.
 * Returns what is left to write, or undefined if it is not safe.
 */
export async function unfinishedWork(
  endpoint: Endpoint,
  file: Handle,
  content: Content,
  { size, overwritten }: { size: number; overwritten: Buffer },
): Promise<Extent[] | undefined> {
  if (size < content.keep || size > content.size) return undefined;
  // What is read back counts as done, so it has to be on the disk.
  await endpoint.fs.commit(endpoint.caller, file);
  const left = new Set<Extent>();
  let foreign = false;
  await visitPages(endpoint, file, content, [0, content.keep], (onServer, index, ours, chunk) => {
    if (onServer.equals(ours)) return;
    left.add(chunk);
    const at = index * CHECKSUM_BYTES;
    foreign ||= at >= overwritten.length || overwritten.readUIntBE(at, CHECKSUM_BYTES) !== checksum(onServer);
  });
  await visitPages(endpoint, file, content, [content.keep, size], (onServer, _index, ours, chunk) => {
    if (onServer.equals(ours)) return;
    left.add(chunk);
    foreign ||= onServer.some((byte, at) => byte !== 0 && byte !== ours[at]);
  });
  return foreign ? undefined : [...left, ...cutExtents(content.extents, CHUNK_BYTES, size)];
}
