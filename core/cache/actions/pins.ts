import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';
import { toByteString } from '../../fs/byte-string';
import { forEachConcurrently } from '../../fs/concurrency';
import { isFsError, messageOf, unless } from '../../fs/errors';
import type { Log } from '../../fs/log';
import { splitPath } from '../../fs/names';
import { UserError } from '../../fs/user-error';
import type { NodeId } from '../../link/extension/operation';
import type { Base } from '../content/base';
import type { Metadata } from '../fresh/metadata';
import { ROOT, type CachedNode } from '../store/node';
import type { Store } from '../store/store';
import type { Uplink } from '../uplink/uplink';

/** The rest of the cache is left for other reads and for unsent work. */
const PINNED_SHARE = 3 / 4;
const FILES_IN_FLIGHT = 16;
const REST_PER_WORK = 4;
const SHORTEST_REST_MS = 200;

const megabytes = (bytes: number): string => `${Math.ceil(bytes / 1024 ** 2)} MiB`;

/** Folders and files that are kept whole in the cache, for use offline. */
export class Pins {
  private wanted = false;
  private refreshing = false;

  constructor(
    private readonly store: Store,
    private readonly parts: { metadata: Metadata; base: Base; uplink: Uplink; log: Log },
    private readonly capBytes: number,
  ) {}

  paths(): string[] {
    return this.roots().flatMap((id) =>
      id === ROOT || this.store.tree.nameOf(id) ? [this.store.tree.displayPath(id)] : [],
    );
  }

  covers(id: NodeId): boolean {
    const { database, tree } = this.store;
    if (!database.has('SELECT 1 FROM pins LIMIT 1')) return false;
    const isPinned = (node: NodeId): boolean => database.has('SELECT 1 FROM pins WHERE node = ?', node);
    const pinnedAbove = (directory: NodeId): boolean =>
      isPinned(directory) || [...tree.ancestry(directory)].some((place) => isPinned(place.directory));
    return tree.namesOf(id).some(({ directory }) => isPinned(id) || pinnedAbove(directory));
  }

  async pin(path: string): Promise<void> {
    try {
      const { id } = await this.locate(path);
      const files = await this.survey([id, ...this.roots()]);
      const bytes = [...files.values()].reduce((sum, size) => sum + size, 0);
      if (bytes > this.capBytes * PINNED_SHARE) {
        throw new UserError(
          'usage',
          `Pinning ${path} would take ${megabytes(bytes)} in all, and pins may use ${megabytes(this.capBytes * PINNED_SHARE)} ` +
            'of this cache. Pin less, or give the workspace a larger --cache-size.',
        );
      }
      this.store.database.run('INSERT OR IGNORE INTO pins VALUES (?)', id);
      await this.store.durability.force();
      if (!(await this.fetch(files.keys()))) {
        throw new UserError(
          'usage',
          `${path} is pinned, but not all of it fits now. Free some disk space, or sync, and pin it again.`,
        );
      }
    } catch (error) {
      if (!isFsError(error)) throw error;
      throw new UserError(
        error.code === 'IO' ? 'unreachable' : 'denied',
        `Could not fetch all of ${path}: ${error.message}. Pin it again once that is mended.`,
      );
    }
  }

  async unpin(path: string): Promise<void> {
    const wanted = splitPath(Buffer.from(path)).join('/') || '.';
    const id = this.roots().find((root) => this.store.tree.displayPath(root) === wanted);
    if (id === undefined) {
      throw new UserError(
        'not-found',
        `${wanted} is not pinned itself. Pinned: ${this.paths().join(', ') || 'nothing'}.`,
      );
    }
    this.store.database.run('DELETE FROM pins WHERE node = ?', id);
    await this.store.durability.force();
  }

  /** Fetches, in the background, whatever has changed under the pins. */
  refreshSoon(): void {
    this.wanted = true;
    if (!this.refreshing) void this.keepRefreshing();
  }

  private async keepRefreshing(): Promise<void> {
    this.refreshing = true;
    for (let worked = 0; this.wanted;) {
      await sleep(Math.max(SHORTEST_REST_MS, worked * REST_PER_WORK), undefined, { ref: false });
      this.wanted = false;
      if (!this.parts.uplink.connection) break;
      const start = performance.now();
      try {
        const files = await this.survey(this.roots());
        if (!(await this.fetch(files.keys()))) this.parts.log.warn({}, 'Pinned files no longer fit in the cache');
      } catch (error) {
        this.parts.log.warn({ reason: messageOf(error) }, 'Pinned files could not be brought up to date');
      }
      worked = performance.now() - start;
    }
    this.refreshing = false;
  }

  private roots(): NodeId[] {
    return this.store.database.all<{ node: NodeId }>('SELECT node FROM pins').map(({ node }) => node);
  }

  private async locate(path: string): Promise<CachedNode> {
    let node: CachedNode | undefined = this.store.tree.get(ROOT);
    for (const name of splitPath(Buffer.from(path))) {
      node =
        node.type === 'directory' ? await this.parts.metadata.find(node, toByteString(name), undefined) : undefined;
      if (!node) throw new UserError('not-found', `The workspace has no ${path}. Check the spelling.`);
    }
    return node;
  }

  /** Lists the trees, a level at a time, and returns their files with their sizes. What we may not read is left out. */
  private async survey(roots: NodeId[]): Promise<Map<NodeId, number>> {
    const { tree } = this.store;
    const { metadata } = this.parts;
    const files = new Map<NodeId, number>();
    const seen = new Set<NodeId>();
    for (let level = roots; level.length > 0; await nextTurn()) {
      const next: NodeId[] = [];
      await forEachConcurrently(level, FILES_IN_FLIGHT, async (id) => {
        const node = seen.has(id) ? undefined : tree.find(id);
        if (seen.add(id).size % 500 === 0) await nextTurn();
        if (node?.type === 'file') files.set(id, Number((await metadata.current(node, undefined)).size));
        if (node?.type === 'symlink') await unless(metadata.target(node, undefined), 'ACCES', 'STALE');
        if (node?.type !== 'directory') return;
        await unless(metadata.list(node, undefined), 'ACCES', 'STALE');
        for (const child of tree.allChildren(id)) next.push(child.node);
      });
      level = next;
    }
    return files;
  }

  /** Returns false, and stops, when a file could not be kept. */
  private async fetch(files: Iterable<NodeId>): Promise<boolean> {
    const { base, uplink } = this.parts;
    let fits = true;
    await forEachConcurrently(files, FILES_IN_FLIGHT, async (id) => {
      const node = fits ? this.store.tree.find(id) : undefined;
      if (!node || base.isCached(node)) return;
      const fetched = uplink.need(undefined, (connection) => base.fetchAll(connection, node)).then(() => true);
      const after = (await unless(fetched, 'ACCES', 'STALE')) && this.store.tree.find(id);
      if (after && after.generation === node.generation && !this.store.journal.hasAbout(id))
        fits &&= base.isCached(after);
    });
    return fits;
  }
}
