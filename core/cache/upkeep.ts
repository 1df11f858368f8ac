import { isFsError, messageOf } from '../fs/errors';
import type { Log } from '../fs/log';
import type { Parts } from './assemble';
import { fieldsFromServer } from './fresh/absorber';
import { UNTRUSTED } from './fresh/trust';
import { deadHandle, ROOT } from './store/node';
import type { Store } from './store/store';
import type { Connection } from './uplink/greeting';

const FORCE_EVERY_MS = 5000;
const SWEEP_EVERY_MS = 3600_000;
const REFUSAL_RETRY_MS = { first: 10_000, longest: 600_000 };

/** The work that a cache does by itself: on each connection, and from time to time. */
export class Upkeep {
  private readonly timers: NodeJS.Timeout[];
  private forcedAtChange = -1;
  private refusalRetry = { due: 0, wait: REFUSAL_RETRY_MS.first };
  private stopped = false;

  constructor(
    private readonly store: Store,
    private readonly parts: Parts,
    private readonly log: Log,
  ) {
    parts.uplink.onConnect = (connection) => this.connected(connection);
    parts.notices.subscribe(() => parts.pins.refreshSoon());
    this.timers = [
      setInterval(() => this.attempt(() => this.tick()), FORCE_EVERY_MS).unref(),
      setInterval(() => this.sweep(), SWEEP_EVERY_MS).unref(),
    ];
    this.sweep();
  }

  stop(): void {
    this.stopped = true;
    this.timers.forEach(clearInterval);
    this.parts.trust.doubted.fire();
  }

  private connected(connection: Connection): void {
    const { database, facts } = this.store;
    const { flusher, notices, pins, poller, rechecker, refusals, trust, uplink } = this.parts;
    database.transaction(() => {
      facts.set('server', connection.server);
      facts.set('usage', connection.usage);
      this.bindRoot(connection);
    });
    const missedChanges = poller.resume(connection);
    refusals.retryAll();
    flusher.tryAfresh();
    // These run once the uplink has taken the connection into use.
    queueMicrotask(() => {
      if (missedChanges) notices.everything();
      pins.refreshSoon();
      trust.doubted.fire();
      for (const task of [poller.run(connection, () => pins.refreshSoon()), rechecker.run(connection)]) {
        task.catch((error: unknown) => {
          if (!this.stopped && !isFsError(error, 'UNREACHABLE'))
            this.log.warn({ reason: messageOf(error) }, 'Watching for changes failed');
          uplink.drop(connection);
        });
      }
    });
  }

  /** A new root handle means that the server has lost its old ones. Unsent work on those lands as conflict copies. */
  private bindRoot({ root, rootAttributes }: Connection): void {
    const { tree } = this.store;
    const fields = fieldsFromServer({ handle: root, attributes: rootAttributes }, UNTRUSTED);
    const known = tree.find(ROOT);
    if (!known) tree.add(fields);
    else if (known.handle !== fields.handle) {
      const other = tree.byRemoteHandle(root);
      if (other) tree.update(other.id, { handle: deadHandle() });
      tree.update(ROOT, { handle: fields.handle, fsid: fields.fsid, checked: UNTRUSTED });
    }
  }

  /** Bounds what a power cut can take from programs that never call fsync, and frees the space of sent data. */
  private async tick(): Promise<void> {
    const { database, durability, journal, spool } = this.store;
    const changes = database.get<{ n: number }>('SELECT total_changes() AS n')?.n ?? 0;
    const unsent = journal.totals().entries > 0 || spool.bytes > 0;
    if (unsent && changes !== this.forcedAtChange) await durability.force();
    this.forcedAtChange = changes;
    if (!this.stopped) this.retryRefusals();
  }

  private retryRefusals(): void {
    const now = performance.now();
    const { due, wait } = this.refusalRetry;
    if (this.store.journal.totals().entries === 0) {
      this.refusalRetry = { due: now + REFUSAL_RETRY_MS.first, wait: REFUSAL_RETRY_MS.first };
    } else if (now >= due && this.parts.uplink.connection && this.store.journal.countRefused() > 0) {
      this.refusalRetry = { due: now + wait, wait: Math.min(wait * 2, REFUSAL_RETRY_MS.longest) };
      this.parts.refusals.retryAll();
    }
  }

  private sweep(): void {
    this.attempt(() => this.parts.lifetime.sweep(() => this.stopped));
  }

  private attempt(task: () => Promise<void>): void {
    task().catch((error: unknown) => this.stopped || this.log.error({ err: error }, 'Upkeep of the cache failed'));
  }
}
