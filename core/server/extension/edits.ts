import type { ByteString } from '../../fs/byte-string';
import { Pulse } from '../../fs/concurrency';

/** The changes that one client has under way, by the handles that they touch. */
export class Edits {
  private readonly counts = new Map<ByteString, number>();
  private readonly paused = new Set<ByteString>();
  private readonly moved = new Pulse();

  get any(): boolean {
    return this.counts.size > 0;
  }

  has(key: ByteString): boolean {
    return this.counts.has(key);
  }

  async run<T>(keys: ByteString[], change: () => Promise<T>): Promise<T> {
    while (keys.some((key) => this.paused.has(key))) await this.moved.next();
    this.count(keys, 1);
    try {
      return await change();
    } finally {
      this.count(keys, -1);
      if (this.paused.size > 0) this.moved.fire();
    }
  }

  /** Runs `look` while nothing changes `key`: new changes wait. Undefined if those under way do not end in time. */
  async between<T>(key: ByteString, patienceMs: number, look: () => Promise<T>): Promise<T | undefined> {
    this.paused.add(key);
    try {
      for (const deadline = performance.now() + patienceMs; this.has(key) && performance.now() < deadline;)
        await this.moved.next(deadline - performance.now());
      return this.has(key) ? undefined : await look();
    } finally {
      this.paused.delete(key);
      this.moved.fire();
    }
  }

  private count(keys: ByteString[], step: number): void {
    for (const key of keys) {
      const count = (this.counts.get(key) ?? 0) + step;
      if (count > 0) this.counts.set(key, count);
      else this.counts.delete(key);
    }
  }
}
