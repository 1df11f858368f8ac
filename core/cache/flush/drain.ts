import { interruptible } from '../../fs/concurrency';
import { isFsError, messageOf } from '../../fs/errors';
import { UserError } from '../../fs/user-error';
import type { Store } from '../store/store';
import type { Uplink } from '../uplink/uplink';
import type { Flusher } from './flusher';
import type { Refusals } from './refusals';

const LOOK_AGAIN_MS = 250;
const RECONNECTIONS_WITHOUT_PROGRESS = 5;

/** The waits for uploads: all of them for a sync, or just some to make room. */
export class Drain {
  constructor(
    private readonly store: Store,
    private readonly parts: { uplink: Uplink; flusher: Flusher; refusals: Refusals },
  ) {}

  all(signal?: AbortSignal): Promise<void> {
    const { journal } = this.store;
    const { highest } = journal.totals();
    this.parts.refusals.retryAll();
    return this.until(() => !journal.hasUpTo(highest), signal);
  }

  /** Tries one refused entry again. */
  retry(id: number): Promise<void> {
    const { journal } = this.store;
    journal.setRetrying(id, true);
    return this.until(() => !journal.find(id));
  }

  private async until(sent: () => boolean, signal?: AbortSignal): Promise<void> {
    const { journal, durability } = this.store;
    const { flusher, uplink } = this.parts;
    flusher.tryAfresh();
    flusher.hurry();
    let [reconnections, left] = [0, journal.totals().entries];
    try {
      while (!sent()) {
        if (journal.totals().entries < left) [reconnections, left] = [0, journal.totals().entries];
        if (!uplink.connection) {
          if (++reconnections > RECONNECTIONS_WITHOUT_PROGRESS) throw new Error('The connection keeps breaking.');
          await interruptible(uplink.connect(), signal);
        } else if (flusher.idle) {
          throw new Error(this.whyStuck());
        } else if (flusher.stalledBy) {
          throw new Error(`Uploads keep failing: ${flusher.stalledBy}.`);
        } else await flusher.progressed.next(LOOK_AGAIN_MS, signal);
      }
    } catch (error) {
      const { entries } = journal.totals();
      const cause = isFsError(error, 'INTR') ? 'The wait was cut short.' : messageOf(error);
      const what = entries === 1 ? '1 change is' : `${entries} changes are`;
      throw new UserError('unsent', `${what} not on the server yet, and kept on this computer. ${cause}`, {
        cause: error,
      });
    } finally {
      await durability.force();
    }
  }

  /** Resolves to whether it is worth looking for room again. */
  async some(signal: AbortSignal | undefined, waitForServer: boolean): Promise<boolean> {
    const { journal } = this.store;
    const { flusher, uplink } = this.parts;
    if (journal.totals().entries === 0) return false;
    if (!uplink.connection && !(waitForServer && (await uplink.awaitReturn(signal)))) return false;
    const before = journal.totals().entries;
    flusher.hurry();
    await flusher.progressed.next(LOOK_AGAIN_MS, signal);
    return journal.totals().entries < before || (!flusher.idle && !flusher.stalledBy);
  }

  private whyStuck(): string {
    const [first] = this.parts.refusals.list();
    if (!first) return 'They wait for a file that the server no longer has.';
    return `${first.path}: ${first.message} Retry it, save it elsewhere or discard it; "gridmount status" shows how.`;
  }
}
