import type { Attributes } from '../../fs/attributes';
import { fromByteString, toByteString, type ByteString } from '../../fs/byte-string';
import { forEachConcurrently, Pulse, SharedWork } from '../../fs/concurrency';
import { isFsError, unless } from '../../fs/errors';
import type { Entry, Handle, ListedEntry, Listing } from '../../fs/file-system';
import { isPlainName } from '../../fs/names';
import { Recent } from '../../fs/recent';
import type { TreeListing } from '../../link/extension/bulk-codec';
import { nodeKey, slotKey } from '../../link/extension/claims';
import type { ExtensionClient } from '../../link/extension/client';
import type { NodeId, Slot } from '../../link/extension/operation';
import { attributesIfAlive, GONE } from '../../link/extension/replay-context';
import { remoteHandle, type CachedNode } from '../store/node';
import { inSlices } from '../store/slices';
import type { Store } from '../store/store';
import type { Connection } from '../uplink/greeting';
import type { Absorber } from './absorber';
import type { Notices } from './notices';
import type { Ticket, Trust } from './trust';

const PAGE_ENTRIES = 2048;
/** Past this many names, one lookup does not list the whole directory. */
const LARGE_DIRECTORY = 4000;
const LOOKUPS_IN_FLIGHT = 32;
const REMEMBERED_LOOKUPS = 20_000;

/** Asks the server for attributes and names, once however many are waiting, and stores the answers. */
export class Fetcher {
  private readonly shared = new SharedWork<string, boolean>();
  private readonly arrivals = new Map<NodeId, Pulse>();
  /** Names that were looked up alone, with the period in which the answer came. */
  private readonly lookups: Recent<string, { slot: Slot; period: number }>;

  constructor(
    private readonly store: Store,
    private readonly trust: Trust,
    private readonly absorber: Absorber,
    private readonly notices: Notices,
  ) {
    this.lookups = new Recent(REMEMBERED_LOOKUPS, (_key, { slot }) => notices.name(slot));
  }

  lookedUpIn(slot: Slot): number | undefined {
    return this.lookups.get(slotKey(slot))?.period;
  }

  lookedUpWithin(directory: NodeId): Slot[] {
    return this.lookups.values().flatMap(({ slot }) => (slot.directory === directory ? [slot] : []));
  }

  async attributes(connection: Connection, id: NodeId): Promise<void> {
    await this.once('attributes', id, async (handle, ticket) => {
      const attributes = await attributesIfAlive(connection, handle);
      if (!this.stillHas(id, handle)) return false;
      if (attributes) this.absorber.attributes(this.store.tree.get(id), attributes, ticket);
      else this.noteGone(id, ticket);
      return true;
    });
  }

  async name({ fs, caller }: Connection, slot: Slot): Promise<void> {
    await this.once(`name ${slot.name}`, slot.directory, async (handle, ticket) => {
      const entry = await unless(fs.lookup(caller, handle, fromByteString(slot.name)), 'NOENT', ...GONE);
      this.merge(slot.directory, [[slot.name, entry]], ticket);
      this.lookups.set(slotKey(slot), { slot, period: ticket.period });
      return true;
    });
  }

  /** Returns false if the directory is gone, or if it is large and `unlessLarge` is set. */
  listing(connection: Connection, id: NodeId, unlessLarge = false): Promise<boolean> {
    return this.once(`listing ${unlessLarge}`, id, async (handle, ticket) => {
      const list = (): Promise<boolean> => this.list(connection, id, handle, unlessLarge, ticket);
      try {
        return (await unless(list(), 'BAD_COOKIE')) ?? (await list());
      } catch (error) {
        if (!isFsError(error, ...GONE)) throw error;
        if (this.stillHas(id, handle)) this.noteGone(id, ticket);
        return false;
      }
    });
  }

  /** Resolves to true if a bulk listing brings the directory before `rival` is done, and else as `rival` does. */
  async arrivalOr(id: NodeId, rival: Promise<boolean>): Promise<boolean> {
    const arrival = this.arrivals.get(id) ?? new Pulse();
    this.arrivals.set(id, arrival);
    return Promise.race([rival.finally(() => this.arrivals.delete(id)), arrival.next().then(() => true)]);
  }

  /** Returns how many listings came. */
  trees(client: ExtensionClient, directories: CachedNode[], maxEntries: number): Promise<number> {
    return this.trust.ask(async (ticket) => {
      const listings = await client.trees(
        directories.flatMap((node) => remoteHandle(node) ?? []),
        maxEntries,
      );
      await inSlices(this.store.database, this.storeListings(listings, ticket));
      return listings.length;
    });
  }

  private async once(
    what: string,
    id: NodeId,
    ask: (handle: Handle, ticket: Ticket) => Promise<boolean>,
  ): Promise<boolean> {
    const handle = remoteHandle(this.store.tree.get(id));
    if (!handle) return true;
    return this.shared.join(`${this.trust.period} ${id} ${what}`, () =>
      this.trust.ask((ticket) => ask(handle, ticket)),
    );
  }

  /** A conflict can cut a node loose from its handle while we ask, and the answer is then about something else. */
  private stillHas(id: NodeId, handle: Handle): boolean {
    return this.store.tree.find(id)?.handle === handle.toString('hex');
  }

  private async list(
    connection: Connection,
    id: NodeId,
    handle: Handle,
    unlessLarge: boolean,
    ticket: Ticket,
  ): Promise<boolean> {
    const { tree } = this.store;
    const seen = new Set<ByteString>();
    let page: Listing | undefined;
    do {
      if (unlessLarge && seen.size > LARGE_DIRECTORY) {
        tree.update(id, { large: true });
        return false;
      }
      const cookie = page?.entries.at(-1)?.cookie ?? 0n;
      const request = { cookie, verifier: page?.verifier, limit: PAGE_ENTRIES, detailed: true };
      page = await connection.fs.readdir(connection.caller, handle, request);
      const found = await this.complete(connection, handle, page.entries);
      if (!this.stillHas(id, handle)) return false;
      for (const [name] of found) seen.add(name);
      this.merge(id, found, ticket);
    } while (!page.eof);

    this.finishListing(id, seen, page.attributes, ticket);
    return true;
  }

  private finishListing(id: NodeId, seen: Set<ByteString>, attributes: Attributes | undefined, ticket: Ticket): void {
    const { database, tree } = this.store;
    database.transaction(() => {
      const vanished: [ByteString, undefined][] = [];
      for (const { name } of tree.allChildren(id)) if (!seen.has(name)) vanished.push([name, undefined]);
      if (vanished.length > 0) this.merge(id, vanished, ticket);
      const node = tree.update(id, { listed: ticket.period, large: seen.size > LARGE_DIRECTORY });
      if (attributes) this.absorber.attributes(node, attributes, ticket);
    });
  }

  private *storeListings(listings: TreeListing[], ticket: Ticket): Generator<void> {
    for (const listing of listings) yield this.storeListing(listing, ticket);
  }

  private storeListing({ directory, attributes, entries }: TreeListing, ticket: Ticket): void {
    const { database, tree } = this.store;
    const node = tree.byRemoteHandle(directory);
    if (
      node?.type !== 'directory' ||
      node.listed === this.trust.period ||
      this.trust.isSuperseded(nodeKey(node.id), ticket)
    )
      return;
    const found = entries.map((entry): [ByteString, Entry] => [toByteString(entry.name), entry]);
    this.merge(node.id, found, ticket);
    this.finishListing(node.id, new Set(found.map((pair) => pair[0])), attributes, ticket);
    for (const { handle, target } of entries) {
      const link = target && tree.byRemoteHandle(handle);
      if (link) tree.update(link.id, { target: toByteString(target) });
    }
    database.afterCommit(() => this.arrivals.get(node.id)?.fire());
  }

  /** Servers may list a name without its handle or attributes. */
  private async complete(
    { fs, caller }: Connection,
    directory: Handle,
    entries: ListedEntry[],
  ): Promise<[ByteString, Entry][]> {
    const found: [ByteString, Entry][] = [];
    const lacking: Buffer[] = [];
    for (const { name, handle, attributes } of entries.filter((entry) => isPlainName(entry.name))) {
      if (handle && attributes) found.push([toByteString(name), { handle, attributes }]);
      else lacking.push(name);
    }
    await forEachConcurrently(lacking, LOOKUPS_IN_FLIGHT, async (name) => {
      const entry = await unless(fs.lookup(caller, directory, name), 'NOENT');
      if (entry) found.push([toByteString(name), entry]);
    });
    return found;
  }

  private merge(directory: NodeId, found: [ByteString, Entry | undefined][], ticket: Ticket): void {
    const { database, tree } = this.store;
    // Then programs that sort names, like git and rsync, go the same way as those that do not, and as prefetch does.
    found.sort((one, other) => (one[0] < other[0] ? -1 : 1));
    database.transaction(() => {
      const listedBefore = tree.get(directory).listed !== undefined;
      const changed = found.flatMap(([name, entry]) => {
        const slot = { directory, name };
        // A name that nobody has asked about is in nobody's cache.
        const asked = listedBefore || this.lookedUpIn(slot) !== undefined || tree.at(slot) !== undefined;
        return this.absorber.name(slot, entry, ticket) && asked ? [name] : [];
      });
      this.absorber.announce(directory, changed);
      for (const name of changed) this.notices.changedOnServer({ directory, name });
    });
  }

  /** The node stays as it is for whoever has it open, and its directory's next listing drops the name. */
  private noteGone(id: NodeId, ticket: Ticket): void {
    const { database, tree } = this.store;
    if (this.trust.isSuperseded(nodeKey(id), ticket)) return;
    database.transaction(() => {
      const { listed } = tree.get(id);
      tree.update(id, { checked: ticket.period, listed: listed === undefined ? undefined : ticket.period });
      for (const { directory } of tree.namesOf(id)) this.trust.doubt(directory, 'now');
    });
  }
}
