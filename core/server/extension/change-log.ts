import { randomBytes } from 'node:crypto';
import { fromByteString, type ByteString } from '../../fs/byte-string';
import { Pulse } from '../../fs/concurrency';
import { ID_BYTES, MAX_POLLED_HANDLES, type PollReply } from '../../link/extension/protocol';

const MAX_LOGGED = 100_000;

/** The handles that have changed for one client and that it has not acknowledged. */
export class ChangeLog {
  readonly name = randomBytes(ID_BYTES);
  readonly changed = new Pulse();
  /** The log no longer says everything, so the client has to start again. */
  broken = false;
  /** In the order of its sequence numbers. */
  private readonly entries = new Map<ByteString, number>();
  private sequence = 0;

  constructor(private readonly capacity = MAX_LOGGED) {}

  record(key: ByteString): void {
    if (this.broken) return;
    this.entries.delete(key);
    this.entries.set(key, ++this.sequence);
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
    const reply: PollReply = { cursor, changed: [] };
    for (const [key, sequence] of this.entries) {
      if (sequence <= cursor) this.entries.delete(key);
      else if (reply.changed.push(fromByteString(key)) >= MAX_POLLED_HANDLES) return { ...reply, cursor: sequence };
      else reply.cursor = sequence;
    }
    return reply;
  }
}
