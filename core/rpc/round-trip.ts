/** Estimates the round trip as TCP does (RFC 6298), to tell when a datagram is overdue. */
export class RoundTrip {
  private smoothed?: number;
  private deviation = 0;

  constructor(private readonly limits: { firstMs: number; leastMarginMs: number; longestMs: number }) {}

  get milliseconds(): number {
    return this.smoothed ?? this.limits.firstMs;
  }

  measure(milliseconds: number): void {
    const before = this.smoothed ?? milliseconds;
    const error = this.smoothed === undefined ? milliseconds / 2 : Math.abs(milliseconds - before);
    this.deviation = this.smoothed === undefined ? error : 0.75 * this.deviation + 0.25 * error;
    this.smoothed = 0.875 * before + 0.125 * milliseconds;
  }

  /** Doubles with each repeat. */
  patience(repeats: number): number {
    const first = this.milliseconds + Math.max(4 * this.deviation, this.limits.leastMarginMs);
    return Math.min(first * 2 ** repeats, this.limits.longestMs);
  }
}
