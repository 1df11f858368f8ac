import { RoundTrip } from '../../rpc/round-trip';

/** With the headers, a segment crosses Ethernet and most tunnels without being fragmented. */
export const SEGMENT_BYTES = 1320;
/** How far the sender may be ahead of what the receiver has passed on. */
export const MAX_SEGMENTS_AHEAD = 2048;
/** The least is high enough that a link which loses at random, and not from load, stays usable. */
const WINDOW = { least: 32, shrink: 0.7 };
const TIMING = { firstMs: 200, leastMarginMs: 25, longestMs: 4000 };
const SEGMENTS_PER_PROBE = 4;
/** A segment is taken for lost once this many later ones have arrived. */
const REORDERING = 3;

export interface Receipt {
  /** Everything before this number has been passed on. */
  next: number;
  /** Bit N says that segment `next + N` is held. */
  held: Buffer;
}

interface Segment {
  number: number;
  data: Buffer;
  /** Counts every transmission, so it tells which of two left later. */
  turn: number;
  sentAt: number;
  isRepeat: boolean;
}

/** The sending half of a stream: cuts bytes into numbered segments, and repeats each until it has arrived. */
export class Outbox {
  private readonly roundTrip = new RoundTrip(TIMING);
  /** In the order in which they last left. */
  private readonly unconfirmed = new Map<number, Segment>();
  private unsent?: { data: Buffer; onTaken: () => void };
  private nextNumber = 0;
  private passedOn = 0;
  private turns = 0;
  private window = WINDOW.least;
  /** The turn at which the window last shrank. Losses from before it are the same congestion. */
  private shrunkAt = 0;
  private timeouts = 0;
  private timer?: NodeJS.Timeout;

  constructor(private readonly send: (number: number, data: Buffer) => void) {}

  /** One at a time: the next may follow `onTaken`. */
  add(data: Buffer, onTaken: () => void): void {
    this.unsent = { data, onTaken };
    this.fillWindow();
  }

  confirm({ next, held }: Receipt): void {
    const before = this.unconfirmed.size;
    let latest: Segment | undefined;
    const arrived = (number: number): void => {
      const segment = this.unconfirmed.get(number);
      if (segment && segment.turn > (latest?.turn ?? 0)) latest = segment;
      this.unconfirmed.delete(number);
    };
    while (this.passedOn < Math.min(next, this.nextNumber)) arrived(this.passedOn++);
    held.forEach((bits, index) => {
      for (let bit = 0; bits >> bit; bit++) if ((bits >> bit) & 1) arrived(next + index * 8 + bit);
    });
    if (latest) {
      if (!latest.isRepeat) this.roundTrip.measure(performance.now() - latest.sentAt);
      if (this.unsent) this.widen(before - this.unconfirmed.size);
      this.repeatLost(latest.turn - REORDERING, Infinity);
      this.timeouts = 0;
      this.stopTimer();
    }
    this.fillWindow();
  }

  close(): void {
    this.unconfirmed.clear();
    this.unsent = undefined;
    this.stopTimer();
  }

  /** Doubles in each round trip until the first loss, and grows gently after it. */
  private widen(arrivals: number): void {
    const growth = this.shrunkAt === 0 ? arrivals : (arrivals * 4) / this.window;
    this.window = Math.min(this.window + growth, MAX_SEGMENTS_AHEAD);
  }

  private fillWindow(): void {
    const hasRoom = (): boolean =>
      this.unconfirmed.size < this.window && this.nextNumber < this.passedOn + MAX_SEGMENTS_AHEAD;
    while (this.unsent && hasRoom()) {
      const { data, onTaken } = this.unsent;
      this.transmit(this.nextNumber++, data.subarray(0, SEGMENT_BYTES), false);
      this.unsent = data.length > SEGMENT_BYTES ? { data: data.subarray(SEGMENT_BYTES), onTaken } : undefined;
      if (!this.unsent) onTaken();
    }
    this.startTimer();
  }

  private transmit(number: number, data: Buffer, isRepeat: boolean): void {
    this.unconfirmed.delete(number);
    this.unconfirmed.set(number, { number, data, turn: ++this.turns, sentAt: performance.now(), isRepeat });
    this.send(number, data);
  }

  private repeatLost(upToTurn: number, most: number): void {
    for (const { number, data, turn } of this.unconfirmed.values()) {
      if (turn > upToTurn || most-- <= 0) return;
      if (turn > this.shrunkAt) {
        [this.window, this.shrunkAt] = [Math.max(this.window * WINDOW.shrink, WINDOW.least), this.turns];
      }
      this.transmit(number, data, true);
    }
  }

  private startTimer(): void {
    if (this.timer || this.unconfirmed.size === 0) return;
    // Timers run before input is read, so a busy process looks once more before it calls a receipt overdue.
    const timer = setTimeout(() => setImmediate(expire), this.roundTrip.patience(this.timeouts));
    const expire = (): void => {
      if (this.timer !== timer) return;
      this.timer = undefined;
      this.timeouts++;
      this.repeatLost(this.turns, SEGMENTS_PER_PROBE);
      this.startTimer();
    };
    this.timer = timer;
  }

  private stopTimer(): void {
    clearTimeout(this.timer);
    this.timer = undefined;
  }
}
