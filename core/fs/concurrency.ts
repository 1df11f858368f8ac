import { FsError } from './errors';

/** Runs at most `width` at once. After a failure it starts no more, and rejects once the others have ended. */
export async function forEachConcurrently<T>(
  items: Iterable<T>,
  width: number,
  run: (item: T) => Promise<void>,
): Promise<void> {
  const iterator = items[Symbol.iterator]();
  const failures: unknown[] = [];
  const work = async (first: T): Promise<void> => {
    try {
      await run(first);
      for (let next; failures.length === 0 && !(next = iterator.next()).done;) await run(next.value);
    } catch (error) {
      failures.push(error);
    }
  };
  const workers: Promise<void>[] = [];
  for (let next; workers.length < width && !(next = iterator.next()).done;) workers.push(work(next.value));
  await Promise.all(workers);
  if (failures.length > 0) throw failures[0];
}

/** Stops waiting with `INTR` when the signal fires. The work itself goes on. */
export function interruptible<T>(work: Promise<T>, signal: AbortSignal | undefined): Promise<T> {
  if (!signal) return work;
  return new Promise((resolve, reject) => {
    const interrupt = (): void => reject(new FsError('INTR'));
    signal.addEventListener('abort', interrupt, { once: true });
    work.then(resolve, reject).finally(() => signal.removeEventListener('abort', interrupt));
    if (signal.aborted) interrupt();
  });
}

/** Lets tasks wait for "something changed", and then look again. */
export class Pulse {
  private readonly waiters = new Set<() => void>();

  /** Resolves at the next `fire`, or after the time given. */
  async next(milliseconds?: number, signal?: AbortSignal): Promise<void> {
    let wake = (): void => undefined;
    const woken = new Promise<void>((resolve) => (wake = resolve));
    const timer = milliseconds === undefined ? undefined : setTimeout(wake, milliseconds);
    this.waiters.add(wake);
    try {
      await interruptible(woken, signal);
    } finally {
      clearTimeout(timer);
      this.waiters.delete(wake);
    }
  }

  fire(): void {
    for (const wake of this.waiters) wake();
  }
}

/** Gives everyone who asks for the same key the one piece of work that is in flight for it. */
export class SharedWork<K, T> {
  private readonly running = new Map<K, Promise<T>>();

  has(key: K): boolean {
    return this.running.has(key);
  }

  join(key: K, start: () => Promise<T>): Promise<T> {
    let work = this.running.get(key);
    if (!work) {
      work = start().finally(() => this.running.delete(key));
      this.running.set(key, work);
    }
    return work;
  }
}
