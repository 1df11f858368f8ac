import { readFileSync } from 'node:fs';
import { fromByteString, toByteString, type ByteString } from '../../fs/byte-string';
import { unless } from '../../fs/errors';
import type { Caller } from '../../fs/file-system';
import { Recent } from '../../fs/recent';
import type { Guarded } from './guarded';

const MOST_WATCHES = 20_000;
/** Past this many names in one burst, the rest are left to the next sweep. */
const MOST_NAMES = 2000;

/** The user's other programs on a login node need inotify too. */
function watchAllowance(): number {
  try {
    return Math.min(MOST_WATCHES, Number(readFileSync('/proc/sys/fs/inotify/max_user_watches', 'utf8')) / 4);
  } catch {
    return MOST_WATCHES;
  }
}

/** Has the kernel report changes in the directories that a client listed most recently. */
export class Watches {
  private readonly stops = new Recent<ByteString, Promise<(() => void) | undefined>>(watchAllowance(), (_key, stop) =>
    this.end(stop),
  );
  private reported = new Map<ByteString, Set<ByteString>>();
  private readonly suspended = new Set<ByteString>();
  private names = 0;
  private closed = false;

  constructor(
    private readonly guard: Guarded,
    private readonly onReport: () => void,
  ) {}

  async add(caller: Caller, directory: ByteString): Promise<void> {
    if (!this.guard.watch || this.closed) return;
    const listener = (name: Buffer | undefined): void => {
      const names = this.reported.get(directory) ?? new Set();
      this.reported.set(directory, names);
      const key = name && toByteString(name);
      if (key && !names.has(key) && this.names++ < MOST_NAMES) names.add(key);
      this.onReport();
    };
    await (this.stops.get(directory) ??
      this.stops.set(directory, unless(this.guard.watch(caller, fromByteString(directory), listener))));
  }

  get hasReports(): boolean {
    return this.reported.size > 0;
  }

  /** The directories reported since the last call, each with the names that were mentioned. */
  take(): Map<ByteString, Set<ByteString>> {
    const { reported } = this;
    [this.reported, this.names] = [new Map<ByteString, Set<ByteString>>(), 0];
    return reported;
  }

  /** While a client is away its watches and their reports would only cost, since everything is swept when it returns. */
  suspend(): void {
    for (const directory of this.stops.keys()) this.suspended.add(directory);
    for (const stop of this.stops.values()) this.end(stop);
    this.stops.clear();
    this.take();
  }

  async resume(caller: Caller): Promise<void> {
    for (const directory of [...this.suspended]) {
      if (caller.peer?.closed?.aborted) return;
      this.suspended.delete(directory);
      await this.add(caller, directory);
    }
  }

  close(): void {
    this.closed = true;
    this.suspend();
    this.suspended.clear();
  }

  private end(started: Promise<(() => void) | undefined>): void {
    started.then((stop) => stop?.()).catch(() => undefined);
  }
}
