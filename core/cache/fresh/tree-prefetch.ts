import { forEachConcurrently } from '../../fs/concurrency';
import { Access } from '../../fs/file-system';
import { accessByMode } from '../../fs/permissions';
import { Recent } from '../../fs/recent';
import type { NodeId } from '../../link/extension/operation';
import { MAX_BULK_ITEMS, MAX_TREE_ENTRIES } from '../../link/extension/protocol';
import type { CachedNode } from '../store/node';
import type { Store } from '../store/store';
import type { Connection } from '../uplink/greeting';
import type { Fetcher } from './fetcher';
import type { Trust } from './trust';
import type { Walks } from './walks';

/** One `ls` costs this many names. A walk that keeps missing gets more each time. */
const FIRST_ENTRIES = 1000;
const GROWTH = 3;
const MOST_RUNNING = 2;
const SAME_WALK_MS = 2000;
const MOST_NAMES_SEARCHED = 5000;
const PLAIN_LISTINGS = 32;

/** Lists ahead of a program that walks a tree. A program waits for that only where it is about to bring the answer. */
export class TreePrefetch {
  private readonly lastMissIn = new Recent<NodeId, { child: NodeId; at: number }>(256);
  private walk = { entries: 0, at: -Infinity };
  /** Each prefetch under way, with the directories that it starts from. */
  private readonly running = new Map<Promise<void>, Set<NodeId>>();

  constructor(
    private readonly store: Store,
    private readonly parts: { trust: Trust; fetcher: Fetcher; walks: Walks },
  ) {}

  /** A lookup alone is no walk: opening one file misses once at each level. Misses in two sibling directories are. */
  missed(connection: Connection, directory: CachedNode, by: 'listing' | 'lookup'): void {
    const now = performance.now();
    const parent = this.store.tree.nameOf(directory.id)?.directory ?? 0;
    const previous = this.lastMissIn.get(parent);
    this.lastMissIn.set(parent, { child: directory.id, at: now });
    const afterSibling = previous !== undefined && previous.child !== directory.id && now - previous.at < SAME_WALK_MS;
    if (this.running.size >= MOST_RUNNING || (by === 'lookup' && !afterSibling)) return;
    const continues = now - this.walk.at < SAME_WALK_MS;
    const entries = continues ? Math.min(this.walk.entries * GROWTH, MAX_TREE_ENTRIES) : FIRST_ENTRIES;
    const tops = [directory, ...this.frontier(connection, directory.id, afterSibling)];
    const done: Promise<void> = this.fetch(connection, tops, entries)
      .catch(() => undefined)
      .finally(() => {
        this.walk = { entries, at: performance.now() };
        this.running.delete(done);
      });
    this.running.set(done, new Set(tops.map(({ id }) => id)));
  }

  /** The prefetch under way, if it reaches towards this directory. */
  towards(directory: NodeId): Promise<void> | undefined {
    if (this.running.size === 0) return undefined;
    const path = [directory, ...[...this.store.tree.ancestry(directory)].map((place) => place.directory)];
    return [...this.running].find(([, tops]) => path.some((id) => tops.has(id)))?.[0];
  }

  private async fetch(connection: Connection, directories: CachedNode[], entries: number): Promise<void> {
    const { fetcher } = this.parts;
    if (connection.proxy) return fetcher.trees(connection.proxy.client, directories, entries);
    // A plain server cannot look deeper by itself, so this goes a level at a time.
    const [first] = directories;
    if (first && (await fetcher.listing(connection, first.id, true)))
      directories.push(...this.unlisted(connection, first.id));
    await forEachConcurrently(directories.slice(1, PLAIN_LISTINGS), PLAIN_LISTINGS, async ({ id }) => {
      await fetcher.listing(connection, id, true);
    });
  }

  /** The directories that the walk will come to after this one. */
  private frontier(connection: Connection, from: NodeId, withSiblings: boolean): CachedNode[] {
    const found: CachedNode[] = [];
    for (const ancestor of this.parts.walks.above(from, withSiblings)) {
      found.push(...this.unlisted(connection, ancestor).filter(({ id }) => id !== from));
      if (found.length >= MAX_BULK_ITEMS) break;
    }
    return found.slice(0, MAX_BULK_ITEMS - 1);
  }

  private unlisted({ server }: Connection, parent: NodeId): CachedNode[] {
    const { tree } = this.store;
    const children = tree.children(parent, 0, MOST_NAMES_SEARCHED).map(({ node }) => tree.get(node));
    return children.filter(
      (child) =>
        child.type === 'directory' &&
        child.handle &&
        !child.large &&
        child.listed !== this.parts.trust.period &&
        ![...this.running.values()].some((tops) => tops.has(child.id)) &&
        accessByMode(server.standing, child) & Access.read,
    );
  }
}
