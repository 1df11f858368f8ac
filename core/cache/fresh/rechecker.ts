import { setTimeout as sleep } from 'node:timers/promises';
import { forEachConcurrently } from '../../fs/concurrency';
import { messageOf } from '../../fs/errors';
import type { Log } from '../../fs/log';
import type { NodeId } from '../../link/extension/operation';
import type { CachedNode } from '../store/node';
import type { Store } from '../store/store';
import type { Connection } from '../uplink/greeting';
import { isTransient, type Uplink } from '../uplink/uplink';
import type { Absorber } from './absorber';
import type { Fetcher } from './fetcher';
import type { Trust } from './trust';

const CHECKS_IN_FLIGHT = 24;
const WAIT_FOR_UPLOADS_MS = 500;
const SHORTEST_REST_MS = 20;

/** Checks doubted nodes in the background, so that programs keep getting answers without waiting. */
export class Rechecker {
  constructor(
    private readonly store: Store,
    private readonly parts: { trust: Trust; uplink: Uplink; fetcher: Fetcher; absorber: Absorber },
    private readonly log: Log,
  ) {}

  /** Returns when the connection has ended. */
  async run(connection: Connection): Promise<void> {
    const { trust, uplink } = this.parts;
    while (uplink.connection === connection) {
      const start = performance.now();
      const due = this.takeDue();
      if (due.length === 0) {
        await trust.doubted.next(trust.doubts.size > 0 ? WAIT_FOR_UPLOADS_MS : undefined);
        await sleep(SHORTEST_REST_MS);
        continue;
      }
      // An older question must not be mistaken for this one.
      await trust.settled();
      // Directories go first: they show which files are gone, and asking for those makes the server search.
      for (const directories of [true, false]) {
        const ids = due.flatMap(({ id, type }) => ((type === 'directory') === directories ? [id] : []));
        await forEachConcurrently(ids, CHECKS_IN_FLIGHT, (id) => this.recheck(connection, id));
      }
      await sleep(Math.max(SHORTEST_REST_MS, performance.now() - start), undefined, { ref: false });
    }
  }

  private takeDue(): CachedNode[] {
    const { trust, absorber } = this.parts;
    const due: CachedNode[] = [];
    for (const [id, when] of trust.doubts) {
      const node = this.store.tree.find(id);
      if (node && when === 'once-sent' && absorber.hasUnsentWork(node)) continue;
      trust.doubts.delete(id);
      if (node) due.push(node);
    }
    return due;
  }

  private async recheck(connection: Connection, id: NodeId): Promise<void> {
    const { absorber, trust, fetcher, uplink } = this.parts;
    try {
      if (uplink.connection !== connection) return trust.doubt(id, 'now');
      const node = this.store.tree.find(id);
      if (!node) return;
      if (this.store.tree.placeOf(id) && !this.store.tree.nameOf(id)) return absorber.leaveToNextUse(id);
      if (node.listed !== undefined) return void (await fetcher.listing(connection, id));
      await fetcher.attributes(connection, id);
      if (node.type !== 'directory') return;
      await forEachConcurrently(fetcher.lookedUpWithin(id), CHECKS_IN_FLIGHT, (slot) => fetcher.name(connection, slot));
    } catch (error) {
      if (isTransient(error)) return trust.doubt(id, 'now');
      this.log.debug({ node: id, reason: messageOf(error) }, 'A background check failed');
      absorber.leaveToNextUse(id);
    }
  }
}
