import { FsError, isFsErrorCode } from '../../fs/errors';
import type { Refusal } from '../api';
import type { Store } from '../store/store';
import { DAMAGED } from './courier';
import { describeOperation, describePath } from './describe';

function explain(code: string): string {
  if (code === DAMAGED) return 'Its unsent data is damaged on this computer’s disk, so it is held back.';
  return `The server refused it: ${isFsErrorCode(code) ? new FsError(code).message : code}.`;
}

/** The entries that the server has refused. */
export class Refusals {
  private holds = 0;

  constructor(private readonly store: Store) {}

  list(): Refusal[] {
    return this.store.journal.refused().map((entry) => ({
      id: entry.id,
      path: describePath(this.store.tree, entry),
      operation: describeOperation(entry),
      code: entry.refusal ?? '',
      message: explain(entry.refusal ?? ''),
    }));
  }

  /** Quotas are lifted and permissions mended without our hearing of it. */
  retryAll(): void {
    const { journal } = this.store;
    if (this.holds > 0 || journal.countRefused() === 0) return;
    for (const { id } of journal.refused()) journal.setRetrying(id, true);
  }

  /** Nothing is retried while the work runs. */
  async holding(work: () => Promise<void>): Promise<void> {
    this.holds++;
    await work().finally(() => this.holds--);
  }
}
