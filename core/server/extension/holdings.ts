import { randomBytes } from 'node:crypto';
import { NANOSECONDS_PER_SECOND, type Attributes } from '../../fs/attributes';
import { fromByteString, toByteString, type ByteString } from '../../fs/byte-string';
import { forEachConcurrently, Pulse } from '../../fs/concurrency';
import { isFsError } from '../../fs/errors';
import type { Handle } from '../../fs/file-system';
import { ID_BYTES, MAX_POLLED_HANDLES, type PollReply } from '../../link/extension/protocol';

const MAX_HELD = 500_000;
const MAX_LOGGED = 100_000;
const CHECKS_IN_FLIGHT = 8;

/** Reading moves atime, which is no change. The rest is folded into one number, since there is one per held file. */
function fingerprint({ size, mtime, ctime, mode, nlink, uid, gid }: Attributes): number {
  let folded = 0n;
  for (const field of [size, mtime, ctime, mode, nlink, uid, gid]) {
    folded = (folded * 1_000_003n + BigInt(field)) % 9_007_199_254_740_881n;
  }
  return Number(folded);
}

/** Never a fingerprint, so the next check reports a change. */
const UNSETTLED = -1;

/** A second change within the same tick of the file system's clock would leave a directory's times as they are. */
function mayChangeUnseen({ type, ctime }: Attributes): boolean {
  const tickMs = ctime % NANOSECONDS_PER_SECOND === 0n ? 1000 : 10;
  return type === 'directory' && Math.abs(Date.now() - Number(ctime / 1_000_000n)) <= tickMs;
}

/** What one client has been told about each file, and the log of those that have changed since. */
export class Holdings {
  readonly name = randomBytes(ID_BYTES);
  readonly changed = new Pulse();
  /** The log no longer says everything, so the client has to start again. */
  overflowed = false;
  private readonly held = new Map<ByteString, number>();
  /** In the order of its sequence numbers. */
  private readonly log = new Map<ByteString, number>();
  private sequence = 0;

  /** A difference is logged even though this reply shows it, because the reply may be lost. */
  told(handle: Handle, attributes: Attributes, ownChange = false): void {
    const key = toByteString(handle);
    const [before, now] = [this.held.get(key), fingerprint(attributes)];
    if (before !== undefined && before !== now && !ownChange) this.record(key);
    this.held.set(key, mayChangeUnseen(attributes) ? UNSETTLED : now);
    if (this.held.size > MAX_HELD) this.giveUp();
  }

  /** Somebody else changed the file through this server. */
  touched(handle: Handle): void {
    const key = toByteString(handle);
    if (this.held.has(key)) this.record(key);
  }

  /** Forgets what the client has acknowledged, and returns what follows it. */
  since(cursor: number): PollReply {
    const reply: PollReply = { cursor, changed: [] };
    for (const [key, sequence] of this.log) {
      if (sequence <= cursor) this.log.delete(key);
      else if (reply.changed.push(fromByteString(key)) >= MAX_POLLED_HANDLES) return { ...reply, cursor: sequence };
      else reply.cursor = sequence;
    }
    return reply;
  }

  /** Finds changes made behind the server, which no kernel reports for a cluster file system. */
  async recheck(inspect: (handle: Handle) => Promise<Attributes>, stopped: () => boolean): Promise<void> {
    await forEachConcurrently([...this.held.keys()], CHECKS_IN_FLIGHT, async (key) => {
      const expected = this.held.get(key);
      if (stopped() || expected === undefined) return;
      const handle = fromByteString(key);
      try {
        const attributes = await inspect(handle);
        // A call that the client made meanwhile knows better.
        if (this.held.get(key) === expected) this.told(handle, attributes);
      } catch (error) {
        if (isFsError(error, 'UNREACHABLE', 'JUKEBOX', 'INTR')) return;
        this.held.delete(key);
        this.record(key);
      }
    });
  }

  private record(key: ByteString): void {
    this.log.delete(key);
    this.log.set(key, ++this.sequence);
    if (this.log.size > MAX_LOGGED) this.giveUp();
    this.changed.fire();
  }

  private giveUp(): void {
    this.overflowed = true;
    this.held.clear();
    this.log.clear();
    this.changed.fire();
  }
}
