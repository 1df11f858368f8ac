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
import { UNTRUSTED, type Trust } from './trust';
import type { Walks } from './walks';

/** One `ls` costs this many names. A walk that goes on gets more each time. */
const FIRST_ENTRIES = 1000;
const GROWTH = 3;
const MOST_RUNNING = 2;
const SAME_WALK_MS = 2000;
const MOST_NAMES_SEARCHED = 5000;
const PLAIN_LISTINGS = 32;
/** The next prefetch starts once a program has listed this share of what the last one brought, and at least so many. */
const NEXT_AFTER = { share: 1 / 8, listings: 4 };

interface Walk {
  entries: number;
  at: number;
  listingsUntilNext: number;
}

/** Lists ahead of a program that walks a tree. A program waits for that only where it is about to bring the answer. */
export class TreePrefetch {
  private readonly lastMissIn = new Recent<NodeId, { child: NodeId; at: number }>(256);
  private walk: Walk = { entries: 0, at: -Infinity, listingsUntilNext: Infinity };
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
    this.start(connection, [directory, ...this.frontier(connection, directory.id, afterSibling)]);
  }

  /** A program lists a directory that was there already. If a prefetch brought it, the next one may be due. */
  reached(connection: Connection, directory: CachedNode): void {
    if (!this.isWalking()) return;
    this.walk.at = performance.now();
    if (--this.walk.listingsUntilNext > 0 || this.running.size > 0) return;
    this.walk.listingsUntilNext = Infinity;
    const tops = this.frontier(connection, directory.id, false);
    if (tops.length > 0) this.start(connection, tops);
  }

  /** The prefetch under way, if it reaches towards this directory. */
  towards(directory: NodeId): Promise<void> | undefined {
    if (this.running.size === 0) return undefined;
    const path = [directory, ...[...this.store.tree.ancestry(directory)].map((place) => place.directory)];
    return [...this.running].find(([, tops]) => path.some((id) => tops.has(id)))?.[0];
  }

  private isWalking(): boolean {
    return performance.now() - this.walk.at < SAME_WALK_MS;
  }

  private start(connection: Connection, tops: CachedNode[]): void {
    const entries = this.isWalking() ? Math.min(this.walk.entries * GROWTH, MAX_TREE_ENTRIES) : FIRST_ENTRIES;
    const done: Promise<void> = this.fetch(connection, tops, entries)
      .catch(() => 0)
      .then((brought) => {
        const listingsUntilNext = Math.max(NEXT_AFTER.listings, brought * NEXT_AFTER.share);
        this.walk = { entries, at: performance.now(), listingsUntilNext };
        this.running.delete(done);
        this.parts.walks.prefetches++;
      });
    this.running.set(done, new Set(tops.map(({ id }) => id)));
  }

  /** Returns about how many directories it listed. */
  private async fetch(connection: Connection, directories: CachedNode[], entries: number): Promise<number> {
    const { fetcher } = this.parts;
    if (connection.proxy) return fetcher.trees(connection.proxy.client, directories, entries);
    // A plain server cannot look deeper by itself, so this goes a level at a time.
    const [first, ...others] = directories;
    if (first && (await fetcher.listing(connection, first.id, true)))
      others.push(...this.childrenOf(first.id).filter((child) => this.isWanted(connection, child)));
    const chosen = others.slice(0, PLAIN_LISTINGS - 1);
    await forEachConcurrently(chosen, PLAIN_LISTINGS, async ({ id }) => {
      await fetcher.listing(connection, id, true);
    });
    return chosen.length + 1;
  }

  /** The unlisted directories that the walk will come to after this one. */
  private frontier(connection: Connection, from: NodeId, withSiblings: boolean): CachedNode[] {
    const { walks } = this.parts;
    const found: CachedNode[] = [];
    let searched = 0;
    const search = (parent: NodeId, descend: boolean, walkIsIn?: NodeId): void => {
      if (searched > MOST_NAMES_SEARCHED) return;
      const children = this.childrenOf(parent, walkIsIn);
      searched += children.length;
      for (const child of children.filter(({ type, id }) => type === 'directory' && id !== from)) {
        if (this.isWanted(connection, child)) found.push(child);
        else if (descend && !child.large && !walks.wasListed(child.id)) search(child.id, true);
      }
    };
    const deep = this.isWalking();
    if (deep && walks.wasListed(from)) search(from, true);
    let below = from;
    for (const ancestor of walks.above(from, withSiblings)) {
      search(ancestor, deep && walks.wasListed(ancestor), below);
      below = ancestor;
    }
    return found.slice(0, MAX_BULK_ITEMS - 1);
  }

  /** Those after `walkIsIn` come first. Of those before it, the walk has passed any whose listing has lapsed. */
  private childrenOf(parent: NodeId, walkIsIn?: NodeId): CachedNode[] {
    const { tree } = this.store;
    const position = walkIsIn === undefined ? 0 : tree.cookieOf(parent, walkIsIn);
    const after = tree.children(parent, position, MOST_NAMES_SEARCHED);
    const first = position > 0 ? tree.children(parent, 0, MOST_NAMES_SEARCHED - after.length) : [];
    const before = first.filter(({ cookie }) => cookie < position).map(({ node }) => tree.get(node));
    return [...after.map(({ node }) => tree.get(node)), ...before.filter(({ listed }) => listed !== UNTRUSTED)];
  }

  private isWanted({ server }: Connection, node: CachedNode): boolean {
    return (
      node.type === 'directory' &&
      node.handle !== undefined &&
      !node.large &&
      node.listed !== this.parts.trust.period &&
      ![...this.running.values()].some((tops) => tops.has(node.id)) &&
      (accessByMode(server.standing, node) & Access.read) !== 0
    );
  }
}
