import { FsError, type FsErrorCode } from '../../fs/errors';
import type { WritePolicy } from '../local/cached-file-system';
import { NO_ENTRY } from '../content/pieces';
import type { JournalEntry } from '../store/journal';
import type { Store } from '../store/store';
import type { Uplink } from '../uplink/uplink';
import type { Discarder } from './discarder';
import type { Flusher } from './flusher';

const LOOK_AGAIN_MS = 250;

export const writeBack: WritePolicy = { before: () => undefined, after: () => undefined };

/**
 * Goes through the journal like write-back, but a call returns only once the server has the change, and a refusal
 * goes to the caller and is undone. If the link is lost midway the call fails, and the change is still sent later.
 */
export class WriteThrough implements WritePolicy {
  private readonly awaited = new Map<number, { failure?: FsErrorCode }>();

  constructor(
    private readonly store: Store,
    private readonly parts: { uplink: Uplink; flusher: Flusher; discarder: Discarder },
  ) {}

  before(signal: AbortSignal | undefined): Promise<void> {
    return this.parts.uplink.need(signal, async () => undefined);
  }

  async after(entry: number | undefined): Promise<void> {
    if (entry === undefined || entry === NO_ENTRY) return;
    const { journal } = this.store;
    const { flusher, uplink } = this.parts;
    const wait: { failure?: FsErrorCode } = {};
    this.awaited.set(entry, wait);
    try {
      flusher.hurry();
      while (journal.find(entry)) {
        const stuck = uplink.connection ? flusher.idle || flusher.stalledBy : !(await uplink.awaitReturn(undefined));
        if (stuck) throw new FsError('IO', 'the server did not take the change');
        await flusher.progressed.next(LOOK_AGAIN_MS);
      }
      if (wait.failure) throw new FsError(wait.failure);
    } finally {
      this.awaited.delete(entry);
    }
  }

  readonly takeFailure = ({ id }: JournalEntry, code: FsErrorCode): boolean => {
    if (!this.awaited.has(id)) return false;
    for (const dropped of this.parts.discarder.discard(id)) {
      const wait = this.awaited.get(dropped);
      if (wait) wait.failure = code;
    }
    return true;
  };
}
