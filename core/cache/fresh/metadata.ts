import { toByteString, type ByteString } from '../../fs/byte-string';
import { FsError, unless } from '../../fs/errors';
import type { NodeId, Slot } from '../../link/extension/operation';
import { remoteHandle, type CachedNode } from '../store/node';
import type { Store } from '../store/store';
import type { Connection } from '../uplink/greeting';
import type { Uplink } from '../uplink/uplink';
import type { Absorber } from './absorber';
import type { Fetcher } from './fetcher';
import type { TreePrefetch } from './tree-prefetch';
import { UNTRUSTED, type Trust } from './trust';

type Signal = AbortSignal | undefined;

/**
 * Answers from the cached tree. What is no longer trusted is checked first if the server is there; what was never
 * cached waits for the server.
 */
export class Metadata {
  constructor(
    private readonly store: Store,
    private readonly trust: Trust,
    private readonly uplink: Uplink,
    private readonly fetcher: Fetcher,
    private readonly absorber: Absorber,
    private readonly prefetch: TreePrefetch,
  ) {}

  async current(node: CachedNode, signal: Signal): Promise<CachedNode> {
    if (this.isTrusted(node)) return node;
    await this.check(node.id, true, signal, async (connection) => {
      // One listing renews all of a directory's files, and the others are likely to be next.
      const place = node.type === 'directory' ? undefined : this.store.tree.nameOf(node.id);
      const parent = place && this.store.tree.get(place.directory);
      if (parent?.listed !== undefined && !parent.large && !this.isListingTrusted(parent)) {
        await unless(this.listFor(connection, parent, 'lookup'), 'ACCES');
        if (this.isTrusted(this.store.tree.get(node.id))) return;
      }
      // The server may have forgotten the file, and its name spares it a search.
      if (place && parent?.large && node.checked === UNTRUSTED) {
        await unless(this.fetcher.name(connection, place), 'ACCES');
        if (this.isTrusted(this.store.tree.get(node.id))) return;
      }
      await this.fetcher.attributes(connection, node.id);
    });
    return this.store.tree.get(node.id);
  }

  /** Afterwards the tree holds all of the directory's names. */
  async list(directory: CachedNode, signal: Signal): Promise<void> {
    if (this.isListingTrusted(directory)) return;
    const { id, listed } = directory;
    await this.check(id, listed !== undefined, signal, (connection) => this.listFor(connection, directory, 'listing'));
    if (this.store.tree.get(id).listed === undefined) throw new FsError('STALE');
  }

  /** The same, for a program that starts to read the directory. */
  async listForWalk(directory: CachedNode, signal: Signal): Promise<void> {
    await this.list(directory, signal);
    if (this.uplink.connection) this.prefetch.reached(this.uplink.connection, directory);
  }

  async listUnlessLarge({ id, large }: CachedNode): Promise<void> {
    if (large) return;
    await unless(this.uplink.prefer(undefined, (connection) => this.fetcher.listing(connection, id, true)));
  }

  /** Afterwards the tree is right about this name, whether or not it exists. */
  async find(directory: CachedNode, name: ByteString, signal: Signal): Promise<CachedNode | undefined> {
    const { journal, tree } = this.store;
    const slot: Slot = { directory: directory.id, name };
    if (this.isListingTrusted(directory)) return tree.at(slot);
    const lookedUp = this.fetcher.lookedUpIn(slot);
    if (lookedUp === this.trust.period || journal.hasSlot(slot)) return tree.at(slot);
    const cached = directory.listed !== undefined || lookedUp !== undefined || tree.at(slot) !== undefined;
    await this.check(directory.id, cached, signal, async (connection) => {
      const listed = !directory.large && (await unless(this.listFor(connection, directory, 'lookup'), 'ACCES'));
      if (!listed) await this.fetcher.name(connection, slot);
    });
    return tree.at(slot);
  }

  /** For a node that somebody above us has cached, and so will not ask about. */
  async revalidate(node: CachedNode): Promise<void> {
    if (node.listed !== undefined) await this.list(node, undefined);
    else if (node.type === 'directory') this.trust.doubt(node.id, 'now');
    await this.current(this.store.tree.get(node.id), undefined);
    if (this.absorber.hasUnsentWork(node)) this.trust.doubt(node.id, 'once-sent');
  }

  async target(link: CachedNode, signal: Signal): Promise<ByteString> {
    const handle = remoteHandle(link);
    if (link.target !== undefined || !handle) return link.target ?? '';
    const target = toByteString(await this.uplink.need(signal, ({ fs, caller }) => fs.readlink(caller, handle)));
    this.store.tree.update(link.id, { target });
    return target;
  }

  private async listFor(
    connection: Connection,
    directory: CachedNode,
    purpose: 'listing' | 'lookup',
  ): Promise<boolean> {
    const { id } = directory;
    const coming = connection.proxy && this.prefetch.towards(id);
    if (coming)
      await this.fetcher.arrivalOr(
        id,
        coming.then(() => false),
      );
    if (this.isListingTrusted(this.store.tree.get(id))) return true;
    const listing = this.fetcher.listing(connection, id, purpose === 'lookup');
    this.prefetch.missed(connection, directory, purpose);
    return this.fetcher.arrivalOr(id, listing);
  }

  private isTrusted(node: CachedNode): boolean {
    return node.checked === this.trust.period || !node.handle || node.nlink === 0 || this.absorber.hasUnsentWork(node);
  }

  private isListingTrusted(directory: CachedNode): boolean {
    return directory.listed === this.trust.period || !directory.handle;
  }

  private async check(
    id: NodeId,
    cached: boolean,
    signal: Signal,
    ask: (connection: Connection) => Promise<unknown>,
  ): Promise<void> {
    if (!cached) await this.uplink.need(signal, ask);
    else if (!(await this.uplink.prefer(signal, ask))) this.trust.doubt(id, 'now');
  }
}
