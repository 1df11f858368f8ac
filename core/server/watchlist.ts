import { stat } from 'node:fs/promises';
import { setTimeout as sleep } from 'node:timers/promises';
import { readConfigFile } from '../access/config-text';
import { messageOf } from '../fs/errors';
import type { Log } from '../fs/log';

const POLL_MS = 200;
const SETTLE_MS = 100;
const MAX_SETTLE_ROUNDS = 5;

async function stampOf(file: string): Promise<string> {
  const stats = await stat(file, { bigint: true }).catch(() => undefined);
  return stats ? `${stats.ino} ${stats.size} ${stats.mtimeNs} ${stats.ctimeNs}` : '';
}

/** Reloads when a configuration file changes. It polls, since no kernel reports an edit made on another machine. */
export class Watchlist {
  private readonly stamps = new Map<string, string>();
  private isDue = false;
  private isClosed = false;
  private reloading: Promise<void> = Promise.resolve();

  /** Call it before reading the file, which need not exist. */
  async add(file: string): Promise<void> {
    if (!this.stamps.has(file)) this.stamps.set(file, await stampOf(file));
  }

  readonly read: typeof readConfigFile = async (file, ...rest) => {
    await this.add(file);
    return readConfigFile(file, ...rest);
  };

  follow(reload: () => Promise<void>, log: Log): void {
    const refuse = (error: unknown): void =>
      log.error({ reason: messageOf(error) }, 'Refused a change to the configuration. The earlier one stays in force');
    const poll = async (): Promise<void> => {
      while (!this.isClosed) {
        await sleep(POLL_MS, undefined, { ref: false });
        if (!(await this.restamp()) && !this.isDue) continue;
        this.isDue = false;
        // A file that is being written in place may say less than it means to.
        for (let round = 0; round < MAX_SETTLE_ROUNDS; round++) {
          await sleep(SETTLE_MS, undefined, { ref: false });
          if (!(await this.restamp())) break;
        }
        if (!this.isClosed) await (this.reloading = reload().catch(refuse));
      }
    };
    void poll();
  }

  /** Reloads even though no file has changed. */
  prompt(): void {
    this.isDue = true;
  }

  close(): Promise<void> {
    this.isClosed = true;
    return this.reloading;
  }

  private async restamp(): Promise<boolean> {
    let hasChanged = false;
    for (const [file, earlier] of this.stamps) {
      const stamp = await stampOf(file);
      hasChanged ||= stamp !== earlier;
      this.stamps.set(file, stamp);
    }
    return hasChanged;
  }
}
