import type { Pin } from './pin';

function keyOf({ stats }: Pin): string {
  return `${stats.dev}:${stats.ino}`;
}

/** One change at a time per inode, so that a transition holds no other request's change. */
export class InodeLocks {
  private readonly last = new Map<string, Promise<void>>();

  /** Queues for all the inodes at once, which rules out deadlock. */
  async hold<T>(pins: Pin[], action: () => Promise<T>): Promise<T> {
    const keys = pins.map(keyOf);
    const earlier = keys.flatMap((key) => this.last.get(key) ?? []);
    let release!: () => void;
    const turn = new Promise<void>((resolve) => (release = resolve));
    for (const key of keys) this.last.set(key, turn);
    try {
      await Promise.all(earlier);
      for (const pin of pins) await pin.refresh();
      return await action();
    } finally {
      for (const key of keys) if (this.last.get(key) === turn) this.last.delete(key);
      release();
    }
  }
}

/** Lets all who ask while a run is under way share the next run, which starts after each of them asked. */
export class SharedRuns<T> {
  private readonly running = new Map<string, Promise<T>>();
  private readonly next = new Map<string, Promise<T>>();

  join(pin: Pin, run: () => Promise<T>): Promise<T> {
    const key = keyOf(pin);
    const waiting = this.next.get(key);
    if (waiting) return waiting;
    const start = (): Promise<T> => {
      this.next.delete(key);
      const started = run().finally(() => this.running.delete(key));
      this.running.set(key, started);
      return started;
    };
    const current = this.running.get(key);
    if (!current) return start();
    const queued = current.then(start, start);
    this.next.set(key, queued);
    return queued;
  }
}
