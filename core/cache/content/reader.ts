import { FsError } from '../../fs/errors';
import { Recent } from '../../fs/recent';
import { cutExtents } from '../../link/extension/change';
import type { NodeId } from '../../link/extension/operation';
import type { CachedNode } from '../store/node';
import type { Store } from '../store/store';
import type { Uplink } from '../uplink/uplink';
import type { Base } from './base';
import { BLOCK_BYTES, blockCount } from './blocks';
import type { FilePrefetch } from './file-prefetch';

const LONGEST_READ_AHEAD_BLOCKS = 48;
const READ_AHEAD_IN_FLIGHT = 64;

/** Where a program is in a file, how far ahead we have fetched, and how much it has read in a row. */
interface Stream {
  position: number;
  fetchedTo: number;
  run: number;
}

/** Reads a file as local programs see it: unsent writes over the server's content. */
export class Reader {
  bytesRead = 0;
  bytesWaitedFor = 0;
  private readonly streams = new Recent<NodeId, Stream>(64);
  private readingAhead = 0;

  constructor(
    private readonly store: Store,
    private readonly base: Base,
    private readonly uplink: Uplink,
    private readonly prefetch: FilePrefetch,
    private readonly capBytes: number,
  ) {}

  /** With `salvage`, damaged unsent bytes are returned as they are. */
  async read(id: NodeId, offset: number, count: number, signal?: AbortSignal, salvage = false): Promise<Buffer> {
    const { pieces, tree } = this.store;
    const node = tree.get(id);
    const end = Math.min(offset + count, Number(node.size));
    if (end <= offset) return Buffer.alloc(0);

    // Unsent bytes are taken before any wait, since an upload that ends meanwhile removes them.
    const overlay = pieces.overlayOf(id);
    const gaps = [...cutExtents(overlay.gaps(offset, Math.min(end, this.base.visibleBytes(node))), BLOCK_BYTES)];
    const opens = offset === 0 && gaps.length > 0 && this.base.keepsData;
    const missed = opens && !this.store.blocks.has({ node: id, number: 0 }) && !this.base.isFetching(node, 0);
    const oneBlock = gaps[0]?.length === end - offset;
    const mixed = oneBlock ? undefined : Buffer.alloc(end - offset);
    if (mixed) pieces.fill(overlay, offset, mixed, salvage ? (piece) => pieces.readUnchecked(piece) : undefined);
    const reads = gaps.map(async (gap) => {
      const cached = this.base.cached(id, gap);
      if (!cached) this.bytesWaitedFor += gap.length;
      return cached ?? this.base.fetched(id, gap, signal);
    });
    this.bytesRead += end - offset;
    if (opens) this.prefetch.opened(node, missed);
    if (gaps.length > 0 && this.base.keepsData) this.readAhead(node, offset, end);
    const parts = await Promise.all(reads);
    const whole = parts.every((part, index) => part.length === gaps[index]?.length);
    if (oneBlock && whole && parts[0]) return parts[0];
    const data = mixed ?? Buffer.alloc(end - offset);
    for (const [index, part] of parts.entries()) data.set(part, (gaps[index]?.offset ?? 0) - offset);
    if (whole) return data;
    // A short block is a hole, unless the file has shrunk on the server.
    const now = tree.find(id);
    if (!now) throw new FsError('STALE');
    return data.subarray(0, Math.max(0, Number(now.size) - offset));
  }

  /** Fetches as far ahead as the program has read in a row, so a short look at a large file stays cheap. */
  private readAhead(node: CachedNode, offset: number, end: number): void {
    const { connection } = this.uplink;
    const previous = this.streams.get(node.id);
    const follows = previous && Math.abs(offset - previous.position) <= 4 * BLOCK_BYTES;
    const stream = follows ? previous : this.streams.set(node.id, { position: end, fetchedTo: 0, run: 0 });
    stream.run += end - offset;
    stream.position = end;
    if (!connection || (!follows && offset > 0)) return;
    const window = Math.min(blockCount(2 * stream.run), LONGEST_READ_AHEAD_BLOCKS, this.capBytes / 8 / BLOCK_BYTES);
    const last = Math.min(blockCount(end) + window, blockCount(this.base.visibleBytes(node)));
    stream.fetchedTo = Math.max(stream.fetchedTo, blockCount(end));
    for (; stream.fetchedTo < last && this.readingAhead < READ_AHEAD_IN_FLIGHT; stream.fetchedTo++) {
      if (this.store.blocks.has({ node: node.id, number: stream.fetchedTo })) continue;
      this.readingAhead++;
      // The program's own read of the block reports any failure.
      void this.base
        .fetch(connection, node.id, stream.fetchedTo)
        .catch(() => undefined)
        .finally(() => this.readingAhead--);
    }
  }
}
