import { Locks } from '../../fs/locks';
import type { Pin } from './pin';

function keyOf({ stats }: Pin): string {
  return `${stats.dev}:${stats.ino}`;
}

/** One change at a time per inode, so that a transition holds no other request's change. */
export class InodeLocks {
  private readonly locks = new Locks();

  /** The pins' stats are fresh when the action starts. */
  hold<T>(pins: Pin[], action: () => Promise<T>): Promise<T> {
    return this.locks.exclusively(pins.map(keyOf), async () => {
      for (const pin of pins) await pin.refresh();
      return action();
    });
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
