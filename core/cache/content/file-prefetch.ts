import { Access } from '../../fs/file-system';
import { accessByMode } from '../../fs/permissions';
import { Recent } from '../../fs/recent';
import type { Fetched } from '../../fs/transfer';
import type { NodeId } from '../../link/extension/operation';
import type { Walks } from '../fresh/walks';
import { remoteHandle, type CachedNode } from '../store/node';
import type { Store } from '../store/store';
import type { Connection } from '../uplink/greeting';
import type { Uplink } from '../uplink/uplink';
import type { Base } from './base';
import { BLOCK_BYTES } from './blocks';

const LARGEST_FILE_BYTES = 1024 * 1024;
/** Each file that a program reads in a row earns this much prefetch, or four times its size if that is more. */
const CREDIT_PER_FILE = 384 * 1024;
const COST_PER_FILE = 1024;
const MOST_BYTES_AHEAD = 32 * 1024 * 1024;
const BATCH = { bytes: 256 * 1024, blocks: 48 };
/** A program's own request queues behind no more than this. */
const MOST_BYTES_IN_FLIGHT = 2 * 1024 * 1024;
const SAME_RUN_MS = 3000;
/** A run this long is a walk even if it lists nothing, as when git goes by its index. */
const FILES_OF_A_WALK = 16;
const MOST_NAMES_SEARCHED = 1000;

interface Wanted {
  node: CachedNode;
  number: number;
  length: number;
}

/** Fetches small files in batches, ahead of a program that reads one after another. */
export class FilePrefetch {
  /** Fetched and not read yet, with their sizes. */
  private readonly unread = new Recent<NodeId, number>(20_000);
  private run = { file: 0, files: 0, at: -Infinity, credit: 0, ahead: 0 };
  private upcoming?: Iterator<CachedNode | undefined>;
  private listingsKnown = 0;
  private bytesInFlight = 0;

  constructor(
    private readonly store: Store,
    private readonly parts: { base: Base; uplink: Uplink; walks: Walks },
    private readonly capBytes: number,
  ) {}

  /** Hears of each read from the start of a file. `missed` means that nothing had asked for it yet. */
  opened(node: CachedNode, missed: boolean): void {
    const foreseen = this.unread.get(node.id);
    if ((!missed && foreseen === undefined) || node.id === this.run.file) return;
    this.unread.delete(node.id);
    const now = performance.now();
    const continues = now - this.run.at < SAME_RUN_MS;
    const earned = Math.max(CREDIT_PER_FILE, 4 * Math.min(Number(node.size), LARGEST_FILE_BYTES));
    this.run = continues
      ? {
          file: node.id,
          files: this.run.files + 1,
          at: now,
          credit: this.run.credit + earned,
          ahead: Math.max(0, this.run.ahead - (foreseen ?? earned)),
        }
      : { file: node.id, files: 1, at: now, credit: 0, ahead: 0 };
    this.run.credit = Math.min(this.run.credit, MOST_BYTES_AHEAD);
    const { prefetches } = this.parts.walks;
    if (missed || prefetches !== this.listingsKnown || this.run.files === FILES_OF_A_WALK) {
      this.upcoming = this.around(node.id, this.run.files >= FILES_OF_A_WALK);
    }
    this.listingsKnown = prefetches;
    this.pump();
  }

  private pump(): void {
    const { connection } = this.parts.uplink;
    const mostAhead = Math.min(MOST_BYTES_AHEAD, this.capBytes / 8);
    while (
      connection &&
      this.run.credit > 0 &&
      this.run.ahead < mostAhead &&
      this.bytesInFlight < MOST_BYTES_IN_FLIGHT
    ) {
      const batch = this.nextBatch(connection);
      if (batch.length === 0) return;
      const cost = batch.reduce((sum, { length }) => sum + length + COST_PER_FILE, 0);
      this.run.credit -= cost;
      this.run.ahead += cost;
      this.bytesInFlight += cost;
      void this.fetch(connection, batch).then(() => {
        this.bytesInFlight -= cost;
        if (this.parts.uplink.connection === connection) this.pump();
      });
    }
  }

  private nextBatch({ server }: Connection): Wanted[] {
    const { base } = this.parts;
    const batch: Wanted[] = [];
    for (
      let [bytes, searched] = [0, 0];
      bytes < BATCH.bytes && batch.length < BATCH.blocks && searched++ < MOST_NAMES_SEARCHED;
    ) {
      const next = this.upcoming?.next();
      if (!next || next.done) break;
      const node = next.value;
      if (node?.type !== 'file' || !node.handle || node.size > LARGEST_FILE_BYTES) continue;
      if (!(accessByMode(server.standing, node) & Access.read) || this.store.journal.hasAbout(node.id)) continue;
      for (const number of base.missing(node)) {
        if (base.isFetching(node, number)) continue;
        const length = Math.min(BLOCK_BYTES, Number(node.size) - number * BLOCK_BYTES);
        this.unread.set(node.id, Number(node.size) + COST_PER_FILE);
        batch.push({ node, number, length });
        bytes += length;
      }
    }
    return batch;
  }

  /** A reader that comes to one of these blocks joins the fetch, and hears of its failure. */
  private async fetch(connection: Connection, batch: Wanted[]): Promise<void> {
    const ranges = batch.map(({ node, number, length }) => ({
      file: remoteHandle(node) as Buffer,
      offset: number * BLOCK_BYTES,
      length,
    }));
    let reply: Promise<(Fetched | undefined)[]> | undefined;
    const source = async (index: number): Promise<Fetched | undefined> => {
      const fetched = (await (reply ??= connection.proxy?.client.ranges(ranges)))?.[index];
      // Only as much as we knew of was asked for, which is too little if the file has grown.
      return fetched?.attributes.at(-1)?.size === batch[index]?.node.size ? fetched : undefined;
    };
    await Promise.allSettled(
      batch.map(({ node, number }, index) => this.parts.base.fetch(connection, node.id, number, () => source(index))),
    );
  }

  /** What a walk would come to after this file: the rest of its directory, and then of those above. */
  private *around(file: NodeId, pastUnlisted: boolean): Generator<CachedNode | undefined> {
    const { tree } = this.store;
    const { walks } = this.parts;
    let below = file;
    for (const directory of walks.above(file, pastUnlisted ? Infinity : 1)) {
      const descend = pastUnlisted || walks.wasListed(directory);
      const cookie = tree.cookieOf(directory, below);
      yield* this.under(directory, cookie, Infinity, descend, 0);
      // A shell's glob goes in another order than the listing.
      if (below === file) yield* this.under(directory, 0, cookie, false, 0);
      below = directory;
    }
  }

  private *under(
    directory: NodeId,
    after: number,
    before: number,
    descend: boolean,
    depth: number,
  ): Generator<CachedNode | undefined> {
    for (const child of this.store.tree.allChildren(directory, after)) {
      if (child.cookie >= before) return;
      const node = this.store.tree.find(child.node);
      yield node;
      if (descend && node?.type === 'directory' && depth < 64) yield* this.under(node.id, 0, Infinity, true, depth + 1);
    }
  }
}
