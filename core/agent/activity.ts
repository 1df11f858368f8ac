import type { Activity, CacheStatus, WorkspaceCache } from '../cache/api';
import type { Details } from './details-schema';

const MAX_EVENTS = 100;
const MAX_QUEUED = 50;
/** Beyond this many in one sample, an event is only counted: finding its path is not free. */
const NAMED_PER_SAMPLE = 10;
const MAX_SAMPLES = 120;
const RATE_SAMPLES = 10;
/** Polls and heartbeats stay under this many bytes a second, and are not worth showing. */
const NOISE_FLOOR = 2000;

type Event = Details['events'][number];
type Rates = Details['throughput'][number];

function average(values: number[]): number {
  return values.reduce((sum, value) => sum + value, 0) / values.length;
}

/** What has lately crossed a workspace's link. Its size and cost are bounded, however much that was. */
export class ActivityLog {
  /** Since the agent started, so that a watcher can tell how many happened between two looks. */
  readonly totals = { sentChanges: 0, serverChanges: 0 };
  lastChanged: string | undefined;
  private readonly events: Event[] = [];
  private readonly samples: (Rates & { changes: number })[] = [];
  private lastId = 0;
  private named = 0;
  private last = { time: 0, sent: 0, received: 0, changes: 0 };
  /** Sent since the queue was last empty. */
  private batch = { changes: 0, bytes: 0 };

  /** Lasts until the cache is closed. */
  follow(cache: WorkspaceCache): void {
    this.samples.length = 0;
    this.last = { time: performance.now(), sent: 0, received: 0, changes: this.totals.sentChanges };
    cache.onActivity((activity) => this.note(activity));
  }

  /** To be called once a second. */
  sample(cache: WorkspaceCache): void {
    const { sent, received } = cache.meters();
    const { last } = this;
    const now = { time: performance.now(), sent, received, changes: this.totals.sentChanges };
    const rate = (what: keyof typeof now): number =>
      Math.max(0, now[what] - last[what]) / ((now.time - last.time) / 1000);
    const shown = (bytes: number): number => (bytes >= NOISE_FLOOR ? Math.round(bytes) : 0);
    this.samples.push({ up: shown(rate('sent')), down: shown(rate('received')), changes: rate('changes') });
    if (this.samples.length > MAX_SAMPLES) this.samples.shift();
    this.last = now;
    this.named = 0;
    if (this.batch.changes > 0 && cache.status().pendingOperations === 0) this.batch = { changes: 0, bytes: 0 };
  }

  /** A cache that is closed is not opened for this. */
  details(status: CacheStatus, cache: WorkspaceCache | undefined): Details {
    const queue = cache?.queue(MAX_QUEUED) ?? [];
    const { read = 0, readFromCache = 0 } = cache?.meters() ?? {};
    const samples = cache ? this.samples : [];
    const underway = queue.reduce((sum, { sentBytes = 0 }) => sum + sentBytes, 0);
    const silence = Array<Rates>(MAX_SAMPLES - samples.length).fill({ up: 0, down: 0 });
    return {
      queue,
      progress: this.progress(status, underway),
      secondsLeft: this.secondsLeft(status, underway),
      throughput: [...silence, ...samples.map(({ up, down }) => ({ up, down }))],
      hitRate: read > 0 ? readFromCache / read : undefined,
      events: [...this.events].reverse(),
    };
  }

  private progress({ pendingBytes, pendingOperations }: CacheStatus, underway: number): number {
    const { changes, bytes } = this.batch;
    if (pendingOperations === 0) return 1;
    // Each change counts as a small file too, or a queue of renames would never move.
    const weigh = (count: number, size: number): number => count * 4096 + size;
    return Math.min(1, weigh(changes, bytes + underway) / weigh(changes + pendingOperations, bytes + pendingBytes));
  }

  /** A few large files go at the pace of bytes, and many small ones at the pace of changes. */
  private secondsLeft({ link, pendingBytes, pendingOperations }: CacheStatus, underway: number): number | undefined {
    const recent = this.samples.slice(-RATE_SAMPLES);
    const start = recent.findIndex(({ up }) => up > 0);
    if (link !== 'online' || pendingOperations === 0 || start < 0) return undefined;
    const moving = recent.slice(start);
    const byBytes = Math.max(0, pendingBytes - underway) / average(moving.map(({ up }) => up));
    const byCount = pendingOperations / average(moving.map(({ changes }) => changes));
    const mostlySmall = pendingBytes / pendingOperations < 65_536;
    return Math.ceil(mostlySmall && Number.isFinite(byCount) ? byCount : byBytes);
  }

  private note(activity: Activity): void {
    const { kind } = activity;
    if (activity.kind === 'sent') {
      this.totals.sentChanges++;
      this.batch.changes++;
      this.batch.bytes += activity.bytes;
    } else this.totals.serverChanges++;

    const latest = this.events.at(-1);
    if (latest?.kind === kind && this.named >= NAMED_PER_SAMPLE) return void latest.others++;
    this.named++;
    const path = activity.path();
    if (kind === 'changed') this.lastChanged = path;
    const operation = activity.kind === 'sent' ? activity.operation : undefined;
    this.events.push({ id: ++this.lastId, time: Date.now(), kind, path, operation, others: 0 });
    if (this.events.length > MAX_EVENTS) this.events.shift();
  }
}
