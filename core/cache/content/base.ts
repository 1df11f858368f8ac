import type { Attributes } from '../../fs/attributes';
import { forEachConcurrently, SharedWork } from '../../fs/concurrency';
import { FsError } from '../../fs/errors';
import type { Handle } from '../../fs/file-system';
import { readFully, type Fetched } from '../../fs/transfer';
import { hasVersion, type Extent } from '../../link/extension/change';
import type { NodeId } from '../../link/extension/operation';
import type { Absorber } from '../fresh/absorber';
import type { Ticket, Trust } from '../fresh/trust';
import { remoteHandle, type CachedNode } from '../store/node';
import type { Store } from '../store/store';
import type { Connection } from '../uplink/greeting';
import type { Uplink } from '../uplink/uplink';
import { BLOCK_BYTES, blockCount } from './blocks';
import type { Space } from './space';

const FETCHES_IN_FLIGHT = 16;

/** Gives undefined if the block has to be read by itself after all. */
export type Source = () => Promise<Fetched | undefined>;

async function readRange(connection: Connection, file: Handle, { offset, length }: Extent): Promise<Fetched> {
  const client = connection.proxy?.client;
  const [compressed] = client?.compresses ? await client.ranges([{ file, offset, length }]) : [];
  return compressed ?? readFully(connection, file, offset, length);
}

/** The server's content of a file, which unsent changes lie over: from the cache, or fetched into it. */
export class Base {
  /** Files whose blocks are being brought up to an upload. A fetched block could be from before it. */
  readonly frozen = new Set<NodeId>();
  private readonly fetches = new SharedWork<string, Buffer>();

  constructor(
    private readonly store: Store,
    private readonly parts: { uplink: Uplink; trust: Trust; absorber: Absorber; space: Space },
    readonly keepsData: boolean,
  ) {}

  /** How much of it still shows. */
  visibleBytes({ id, version }: CachedNode): number {
    return this.store.pieces.overlayOf(id).kept(Number(version?.size ?? 0));
  }

  /** The blocks that reading the whole file would have to fetch. */
  *missing(node: CachedNode): Generator<number> {
    const overlay = this.store.pieces.overlayOf(node.id);
    const visible = this.visibleBytes(node);
    for (let number = 0; number < blockCount(visible); number++) {
      const needed = overlay.gaps(number * BLOCK_BYTES, Math.min((number + 1) * BLOCK_BYTES, visible)).length > 0;
      if (needed && !this.store.blocks.has({ node: node.id, number })) yield number;
    }
  }

  isCached(node: CachedNode): boolean {
    return this.missing(node).next().done === true;
  }

  /** The range lies inside one block. The answer is short at a hole, or if the file has shrunk. */
  cached(node: NodeId, { offset, length }: Extent): Buffer | undefined {
    const block = this.store.blocks.read({ node, number: Math.floor(offset / BLOCK_BYTES) });
    return block?.subarray(offset % BLOCK_BYTES, (offset % BLOCK_BYTES) + length);
  }

  /** The same, from the server. */
  fetched(node: NodeId, range: Extent, signal: AbortSignal | undefined): Promise<Buffer> {
    return this.parts.uplink.need(signal, async (connection) => {
      if (!this.keepsData) return this.download(connection, this.store.tree.get(node), range);
      const block = await this.fetch(connection, node, Math.floor(range.offset / BLOCK_BYTES));
      return block.subarray(range.offset % BLOCK_BYTES, (range.offset % BLOCK_BYTES) + range.length);
    });
  }

  async fetchAll(connection: Connection, node: CachedNode): Promise<void> {
    if (!this.keepsData) return;
    await forEachConcurrently(this.missing(node), FETCHES_IN_FLIGHT, async (number) => {
      await this.fetch(connection, node.id, number);
    });
  }

  /** One fetch serves everyone who wants the block. `source` is for a block that comes in bulk with others. */
  async fetch(connection: Connection, id: NodeId, number: number, source?: Source): Promise<Buffer> {
    const node = this.store.tree.get(id);
    const block = { offset: number * BLOCK_BYTES, length: BLOCK_BYTES };
    return this.fetches.join(`${id} ${node.generation} ${number}`, () =>
      this.download(connection, node, block, source),
    );
  }

  isFetching({ id, generation }: CachedNode, number: number): boolean {
    return this.fetches.has(`${id} ${generation} ${number}`);
  }

  private async download(connection: Connection, node: CachedNode, range: Extent, source?: Source): Promise<Buffer> {
    const handle = remoteHandle(node);
    if (!handle) throw new FsError('STALE');
    return this.parts.trust.ask(async (ticket) => {
      const { data, attributes } = (await source?.()) ?? (await readRange(connection, handle, range));
      const seen = attributes.length > 0 ? attributes : [await connection.fs.getattr(connection.caller, handle)];
      if (this.accept(node, seen, range, data.length, ticket) && range.length === BLOCK_BYTES) {
        const key = { node: node.id, number: range.offset / BLOCK_BYTES };
        if (this.parts.space.keep(key, data)) this.store.blocks.remember(key, data);
      }
      return data;
    });
  }

  /** Whether a fetched block may be stored. Throws where even handing it to the reader would mix two versions. */
  private accept(
    asked: CachedNode,
    seen: Attributes[],
    { offset, length }: Extent,
    got: number,
    ticket: Ticket,
  ): boolean {
    const { journal, pieces, tree } = this.store;
    const latest = seen.at(-1) as Attributes;
    let node = tree.get(asked.id);
    if (node.generation !== asked.generation) return false;
    if (!hasVersion(latest, node.version)) {
      // While our own upload moves the version, the ranges that it leaves alone are still good.
      if (journal.about(node.id).some((entry) => entry.token && entry.pieces > 0)) return false;
      if (pieces.has(node.id)) throw new FsError('STALE', 'the file changed on the server while it has unsent changes');
      node = this.parts.absorber.attributes(node, latest, ticket);
    }
    // The file grew as the server read it, so the data is behind the size.
    if (got < Math.min(Number(latest.size) - offset, length)) throw new FsError('JUKEBOX');
    return !this.frozen.has(node.id) && seen.every((attributes) => hasVersion(attributes, node.version));
  }
}
