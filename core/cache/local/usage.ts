import { FsError } from '../../fs/errors';
import type { Usage } from '../../fs/file-system';
import type { Store } from '../store/store';
import type { Uplink } from '../uplink/uplink';

const REFRESH_MS = 30_000;

/** The server's free space as last heard. File managers ask all the time, so it never waits for the link. */
export class UsageCache {
  private askedAt = performance.now();

  constructor(
    private readonly store: Store,
    private readonly uplink: Uplink,
  ) {}

  current(): Usage {
    const { connection } = this.uplink;
    if (connection && performance.now() - this.askedAt > REFRESH_MS) {
      this.askedAt = performance.now();
      connection.fs
        .fsstat(connection.caller, connection.root)
        .then((usage) => this.store.facts.set('usage', usage))
        .catch(() => undefined);
    }
    const usage = this.store.facts.get('usage');
    if (!usage) throw new FsError('IO', 'the server has never been reached');
    return usage;
  }
}
