import { Pulse } from '../../fs/concurrency';
import { isFsError, messageOf } from '../../fs/errors';
import type { Log } from '../../fs/log';
import type { JournalEntry } from '../store/journal';
import type { Store } from '../store/store';
import type { Connection } from '../uplink/greeting';
import type { Uplink } from '../uplink/uplink';
import type { Courier } from './courier';
import { Pacer } from './pacer';
import { Planner, type Job, type Lane } from './planner';

const LANE_WIDTHS: Record<Lane, number> = { batch: 4, large: 2 };
const FAILURE_PAUSE_MS = { first: 100, longest: 10_000 };
const FAILURES_TO_STALL = 6;

/** Keeps jobs in flight for the entries that are due. How they are sent is the courier's business. */
export class Flusher {
  /** Fires when a job has ended, and when it turns out that nothing can be sent. */
  readonly progressed = new Pulse();
  /** Why jobs keep failing on a link that is up. */
  stalledBy?: string;
  private readonly planner: Planner;
  private readonly pacer: Pacer;
  private readonly inFlight = new Map<number, JournalEntry>();
  private readonly jobs = new Map<Promise<void>, Lane>();
  private failures = 0;
  private pause?: NodeJS.Timeout;
  private planning?: NodeJS.Immediate;
  private stopped = false;

  constructor(
    store: Store,
    private readonly uplink: Pick<Uplink, 'connection'>,
    private readonly courier: Pick<Courier, 'deliver'>,
    private readonly log: Log,
  ) {
    this.planner = new Planner(store);
    this.pacer = new Pacer(store, () => this.planSoon());
    store.journal.onChange = (id) => {
      this.planner.entryChanged(id);
      this.pacer.entryChanged(id);
    };
  }

  /** Nothing is in flight or about to be. */
  get idle(): boolean {
    return this.jobs.size === 0 && !this.planning && !this.pause;
  }

  isInFlight(entry: number): boolean {
    return this.inFlight.has(entry);
  }

  /** Makes everything in the journal due now. */
  hurry(): void {
    this.pacer.hurry();
  }

  /** What is in flight still lands, and `hurry` still works. */
  setPaused(paused: boolean): void {
    this.pacer.setPaused(paused);
  }

  /** Does not wait out earlier failures. */
  tryAfresh(): void {
    clearTimeout(this.pause);
    [this.pause, this.failures, this.stalledBy] = [undefined, 0, undefined];
    if (this.pacer.isPaused) this.planSoon();
    else this.hurry();
  }

  async stop(): Promise<void> {
    this.stopped = true;
    clearTimeout(this.pause);
    this.pacer.stop();
    clearImmediate(this.planning);
    this.pause = this.planning = undefined;
    await Promise.all(this.jobs.keys());
    this.progressed.fire();
  }

  private planSoon(): void {
    if (this.stopped) return;
    this.planning ??= setImmediate(() => {
      this.planning = undefined;
      try {
        this.plan();
      } catch (error) {
        this.failed(error);
      }
      if (this.idle) this.progressed.fire();
    });
  }

  private plan(): void {
    const { connection } = this.uplink;
    const isFree = (lane: Lane): boolean =>
      [...this.jobs.values()].filter((used) => used === lane).length < LANE_WIDTHS[lane];
    while (connection && !this.pause) {
      const free = { batch: isFree('batch'), large: isFree('large') };
      const job = free.batch || free.large ? this.planner.next(this.pacer.dueUpTo, free, this.inFlight) : undefined;
      if (!job) return;
      this.start(connection, job);
    }
  }

  private start(connection: Connection, job: Job): void {
    for (const entry of job.entries) this.inFlight.set(entry.id, entry);
    const running: Promise<void> = this.courier
      .deliver(connection, job)
      .then(
        () => void ([this.failures, this.stalledBy] = [0, undefined]),
        (error: unknown) => this.failed(error),
      )
      .then(() => {
        for (const { id } of job.entries) this.inFlight.delete(id);
        this.jobs.delete(running);
        this.planSoon();
        this.progressed.fire();
      });
    this.jobs.set(running, job.lane);
  }

  private failed(error: unknown): void {
    if (this.stopped || this.pause) return;
    const linkLost = isFsError(error, 'UNREACHABLE');
    if (!linkLost) this.log.warn({ err: error }, 'An upload failed and will be tried again');
    if (!linkLost && ++this.failures >= FAILURES_TO_STALL) this.stalledBy = messageOf(error);
    const milliseconds = Math.min(
      FAILURE_PAUSE_MS.first * 2 ** (linkLost ? 0 : this.failures - 1),
      FAILURE_PAUSE_MS.longest,
    );
    this.pause = setTimeout(() => {
      this.pause = undefined;
      this.planSoon();
    }, milliseconds);
  }
}
