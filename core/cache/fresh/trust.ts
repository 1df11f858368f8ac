import { Pulse } from '../../fs/concurrency';
import type { NodeId } from '../../link/extension/operation';

/** The `checked` or `listed` of something that needs checking in any period. */
export const UNTRUSTED = 0;

const PERIODS_PER_RUN = 2 ** 32;

/** Taken before asking the server, to judge afterwards whether the answer still holds. */
export interface Ticket {
  period: number;
  clock: number;
}

/**
 * What the cache checked in the current period is trusted. A period ends when changes may have been missed: at each
 * start, when the server's change log breaks off, and with a plain NFS server every poll interval.
 */
export class Trust {
  period: number;
  /** Nodes to check in the background, and whether to do so even while they have unsent work. */
  readonly doubts = new Map<NodeId, 'now' | 'once-sent'>();
  readonly doubted = new Pulse();
  private clock = 0;
  private readonly asking = new Map<Ticket, Promise<unknown>>();
  private readonly changedAt = new Map<string, number>();

  constructor(run: number) {
    this.period = run * PERIODS_PER_RUN;
  }

  endPeriod(): void {
    this.period++;
  }

  doubt(node: NodeId, when: 'now' | 'once-sent'): void {
    if (this.doubts.get(node) !== 'now') this.doubts.set(node, when);
    this.doubted.fire();
  }

  async ask<T>(question: (ticket: Ticket) => Promise<T>): Promise<T> {
    const ticket = { period: this.period, clock: ++this.clock };
    const answer = Promise.resolve(ticket).then(question);
    this.asking.set(ticket, answer);
    try {
      return await answer;
    } finally {
      this.asking.delete(ticket);
      this.forgetOldChanges();
    }
  }

  /** Resolves once the questions now under way have been answered and their answers stored. */
  async settled(): Promise<void> {
    await Promise.allSettled(this.asking.values());
  }

  /** The node or name has changed, so answers that are on their way may be older than the cache. */
  supersede(key: string): void {
    if (this.asking.size === 0) return;
    this.changedAt.delete(key);
    this.changedAt.set(key, ++this.clock);
  }

  isSuperseded(key: string, ticket: Ticket): boolean {
    return (this.changedAt.get(key) ?? 0) > ticket.clock;
  }

  private forgetOldChanges(): void {
    const [oldest] = this.asking.keys();
    for (const [key, clock] of this.changedAt) {
      if (oldest && clock > oldest.clock) break;
      this.changedAt.delete(key);
    }
  }
}
