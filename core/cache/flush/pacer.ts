import type { Store } from '../store/store';

const MiB = 1024 * 1024;

/** A change waits this long, so that a temporary file is gone before its turn and small changes share a batch. */
const DELAY_MS = 250;
const TICK_MS = 100;
/** While a program makes changes this fast they wait longer: sending would slow it, and many of its files are brief. */
const BURST = { entriesPerTick: 20, delayMs: 5000 };
/** So does a file that is written this fast, because every further step of its upload would cost several round trips. */
const STREAM_BYTES_PER_TICK = 6 * MiB;
/** A burst or a stream that has run for a while is over at its first gap. A long one needs a longer gap. */
const RUN = { shortestMs: 50, gapMs: 20, gapShare: 0.02, longestGapMs: 200 };
/** This process may have been what stalled, so a gap counts once waiting calls have had this long to be read. */
const SECOND_LOOK_MS = 5;
/** Forcing this much to disk as it comes leaves little to do before the upload. */
const FORCE_BYTES = 16 * MiB;

/** Decides up to which entry the journal is due to be sent. */
export class Pacer {
  dueUpTo = 0;
  private paused = false;
  private stopped = false;
  /** The entries not yet due that programs have added, altered or cancelled since the last tick. */
  private readonly stirred = new Set<number>();
  private wasBusy = false;
  private spooledAtTick = 0;
  private spooledAtForce = 0;
  private tick?: NodeJS.Timeout;
  private run?: { start: number; last: number; seemsOver?: boolean; wasBusy?: boolean; gap: NodeJS.Timeout };

  constructor(
    private readonly store: Store,
    private readonly onDue: () => void,
  ) {}

  get isPaused(): boolean {
    return this.paused;
  }

  entryChanged(id: number): void {
    if (this.stopped) return;
    this.tick ??= setTimeout(() => this.advance(), TICK_MS);
    if (id <= this.dueUpTo || this.paused) return;
    this.stirred.add(id);
    this.extendRun();
    const { durability, spool } = this.store;
    if (spool.appended - this.spooledAtForce < FORCE_BYTES) return;
    this.spooledAtForce = spool.appended;
    // The upload forces it again, and reports a failure.
    durability.force().catch(() => undefined);
  }

  /** Makes everything in the journal due now. */
  hurry(): void {
    if (this.stopped) return;
    this.dueUpTo = this.store.journal.totals().highest;
    this.onDue();
  }

  setPaused(paused: boolean): void {
    this.paused = paused;
    if (paused) this.dueUpTo = Number.MIN_SAFE_INTEGER;
    else this.hurry();
  }

  stop(): void {
    this.stopped = true;
    clearTimeout(this.tick);
    clearTimeout(this.run?.gap);
  }

  private get inBurst(): boolean {
    return this.stirred.size >= BURST.entriesPerTick;
  }

  private get inStream(): boolean {
    return this.store.spool.appended - this.spooledAtTick >= STREAM_BYTES_PER_TICK;
  }

  private advance(): void {
    const { journal, spool } = this.store;
    const { inStream } = this;
    const isBusy = this.inBurst || inStream;
    // One slow tick does not end a burst whose run goes on.
    const inBurst = this.inBurst || (this.wasBusy && !isBusy && this.run !== undefined);
    this.tick = undefined;
    this.wasBusy = isBusy;
    if (isBusy && this.run) this.run.wasBusy = true;
    this.stirred.clear();
    this.spooledAtTick = spool.appended;
    if (!this.paused) {
      const olderThan = (milliseconds: number): number => journal.lastOlderThan(milliseconds) ?? 0;
      const { highest } = journal.totals();
      // A stream grows the last entry. Those before it are complete.
      const ripe = inBurst ? 0 : inStream ? highest - 1 : olderThan(DELAY_MS);
      this.dueUpTo = Math.max(this.dueUpTo, ripe, isBusy ? olderThan(BURST.delayMs) : 0);
      if (!journal.after(this.dueUpTo).next().done) this.tick = setTimeout(() => this.advance(), TICK_MS);
    }
    this.onDue();
  }

  private extendRun(): void {
    const now = performance.now();
    this.run ??= { start: now, last: now, gap: setTimeout(() => this.endRun(), RUN.gapMs) };
    this.run.last = now;
    this.run.seemsOver = false;
  }

  private endRun(): void {
    const { run } = this;
    if (!run) return;
    const length = run.last - run.start;
    const gapMs = Math.min(Math.max(RUN.gapMs, length * RUN.gapShare), RUN.longestGapMs);
    const left = run.last + gapMs - performance.now();
    if (!run.seemsOver) {
      run.seemsOver = left < 1;
      run.gap = setTimeout(() => this.endRun(), run.seemsOver ? SECOND_LOOK_MS : left);
      return;
    }
    this.run = undefined;
    if ((run.wasBusy || this.inBurst || this.inStream) && length >= RUN.shortestMs && !this.paused) this.hurry();
  }
}
