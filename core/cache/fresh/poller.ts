import type { Handle } from '../../fs/file-system';
import type { Store } from '../store/store';
import type { Connection } from '../uplink/greeting';
import type { Uplink } from '../uplink/uplink';
import type { Absorber } from './absorber';
import type { Notices } from './notices';
import type { Trust } from './trust';

const WATCHED_TRUST_SECONDS = 3600;
const UNWATCHED_TRUST_SECONDS = 1;

/** Learns what changed on the server: from a server proxy's change log, or else by letting trust run out. */
export class Poller {
  private changeLog?: string;
  private cursor = 0;

  constructor(
    private readonly store: Store,
    private readonly trust: Trust,
    private readonly uplink: Uplink,
    private readonly absorber: Absorber,
    private readonly notices: Notices,
    private readonly pollSeconds: number,
  ) {}

  /** How long the kernel may keep an answer. */
  trustSeconds(): number {
    return this.uplink.connection?.proxy ? WATCHED_TRUST_SECONDS : Math.min(UNWATCHED_TRUST_SECONDS, this.pollSeconds);
  }

  /** Returns whether changes may have been missed since the last connection. */
  resume({ proxy }: Connection): boolean {
    if (proxy && proxy.changeLog === this.changeLog) return false;
    [this.changeLog, this.cursor] = [proxy?.changeLog, 0];
    this.trust.endPeriod();
    return true;
  }

  /** Returns when the connection has ended. `onPeriod` hears of each timed period. */
  async run(connection: Connection, onPeriod: () => void): Promise<void> {
    const periodMilliseconds = Math.ceil(this.pollSeconds * 1000);
    while (this.uplink.connection === connection) {
      if (connection.proxy) {
        const { cursor, changed, dropped } = await connection.proxy.client.poll({
          since: this.cursor,
          periodMilliseconds,
        });
        // A listing that is still on its way may be about to add one of these files, in its older state.
        await this.trust.settled();
        if (this.uplink.connection !== connection) return;
        for (const handle of changed) {
          const node = this.store.tree.byRemoteHandle(handle);
          if (node) this.trust.doubt(node.id, 'now');
        }
        if (dropped.length > 0) this.store.database.transaction(() => this.leaveToNextUse(dropped));
        this.cursor = cursor;
      } else {
        await this.uplink.changed.next(periodMilliseconds);
        this.trust.endPeriod();
        onPeriod();
      }
    }
  }

  checkEverything(): void {
    this.trust.endPeriod();
    this.notices.everything();
  }

  /** Their folders too: a listing carries its files' attributes, and one call then renews them all. */
  private leaveToNextUse(handles: Handle[]): void {
    const { tree } = this.store;
    const nodes = handles.flatMap((handle) => tree.byRemoteHandle(handle)?.id ?? []);
    const folders = nodes.flatMap((id) => tree.namesOf(id).map(({ directory }) => directory));
    for (const id of new Set([...nodes, ...folders])) this.absorber.leaveToNextUse(id);
  }
}
