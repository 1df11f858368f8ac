import { randomBytes } from 'node:crypto';
import { fromByteString, type ByteString } from '../../fs/byte-string';
import { Pulse } from '../../fs/concurrency';
import { ID_BYTES, MAX_POLLED_HANDLES, type PollReply } from '../../link/extension/protocol';

const MAX_LOGGED = 100_000;

type News = 'changed' | 'dropped';

/** The handles that have changed for one client and that it has not acknowledged. */
export class ChangeLog {
  readonly name = randomBytes(ID_BYTES);
  readonly changed = new Pulse();
  /** The log no longer says everything, so the client has to start again. */
  broken = false;
  /** In the order of its sequence numbers. */
  private readonly entries = new Map<ByteString, { sequence: number; news: News }>();
  private sequence = 0;

  constructor(private readonly capacity = MAX_LOGGED) {}

  record(key: ByteString, news: News = 'changed'): void {
    if (this.broken) return;
    this.entries.delete(key);
    this.entries.set(key, { sequence: ++this.sequence, news });
    if (this.entries.size > this.capacity) this.break();
    this.changed.fire();
  }

  break(): void {
    this.broken = true;
    this.entries.clear();
    this.changed.fire();
  }

  /** Forgets what the client has acknowledged, and returns what follows it. */
  since(cursor: number): PollReply {
    const reply: PollReply = { cursor, changed: [], dropped: [] };
    for (const [key, { sequence, news }] of this.entries) {
      if (sequence <= cursor) {
        this.entries.delete(key);
        continue;
      }
      reply.cursor = sequence;
      if (reply[news].push(fromByteString(key)) >= MAX_POLLED_HANDLES) break;
    }
    return reply;
  }
}
