import type { Duplex } from 'node:stream';
import type { Debtor, MemoryBudget } from './memory-budget';
import { AcceptStatus, acceptedReply } from './message';
import { RecordReader, writeRecord } from './records';
import type { XdrWriter } from './xdr';

export const MAX_CALLS_IN_FLIGHT = 128;

const STALL = { afterMs: 120_000, morePerMebibyteMs: 60_000, checkEveryMs: 10_000 };
const LAST_REPLY_GRACE_MS = 2000;

export interface PreparedCall {
  /** What to set aside for the reply while the call runs. */
  resultBytes: number;
  /** Never rejects. */
  answer(): Promise<XdrWriter>;
}

/** Sends a last reply and closes, whether or not the other end reads it. */
export function hangUpWith(stream: Duplex, reply: XdrWriter): void {
  const timer = setTimeout(() => stream.destroy(), LAST_REPLY_GRACE_MS).unref();
  writeRecord(stream, reply);
  // Closing with input unread would reset the connection, and the reply could be lost with it.
  stream.once('close', () => clearTimeout(timer));
  stream.resume().end();
}

/**
 * The server's end of one connection. A call is in flight until the stream has taken its reply, and no more are read
 * while the limits are reached, so a client that stops reading holds a bounded amount and delays only itself.
 */
export class ServedStream implements Debtor {
  waitingSince = 0;
  private readonly records = new RecordReader();
  private waiting: Buffer[] = [];
  private calls = 0;
  private bytes = 0;
  private unsentBytes = 0;
  private isAwaitingClient = false;
  private stalledChecks = 0;

  constructor(
    private readonly stream: Duplex,
    private readonly budget: MemoryBudget,
    private readonly prepare: (message: Buffer) => PreparedCall,
    private readonly report: (error: unknown) => void,
  ) {}

  start(): void {
    if (this.stream.destroyed) return;
    const timer = setInterval(() => this.checkStall(), STALL.checkEveryMs).unref();
    this.stream.on('error', this.report);
    this.stream.on('end', () => this.stream.destroy());
    this.stream.once('close', () => {
      clearInterval(timer);
      this.waiting = [];
      this.budget.awaits(this, 0);
      this.budget.worksOn(this, 0);
    });
    this.stream.on('data', this.receive).resume();
  }

  cut(reason: string): void {
    this.report(new Error(reason));
    this.stream.destroy();
  }

  private readonly receive = (chunk: Buffer): void => {
    try {
      const records = this.records.push(chunk);
      if (records.length > 0) this.waiting = this.waiting.concat(records);
      // A client that sends and never reads is stalled all the same.
      if (this.unsentBytes === 0) {
        this.stalledChecks = 0;
        if (records.length > 0) this.isAwaitingClient = false;
      }
      if (this.waiting.length > 0) this.admit();
      else this.account();
    } catch (error) {
      this.refuse(error);
    }
  };

  private admit(): void {
    if (!this.stream.writable) return;
    while (this.calls < MAX_CALLS_IN_FLIGHT && this.bytes < this.budget.share) {
      const message = this.waiting.shift();
      if (!message) break;
      try {
        void this.answer(this.prepare(message), message.length);
      } catch (error) {
        return this.refuse(error);
      }
    }
    if (this.waiting.length > 0) this.stream.pause();
    else this.stream.resume();
    this.account();
  }

  private async answer(call: PreparedCall, messageBytes: number): Promise<void> {
    const reserved = messageBytes + call.resultBytes;
    this.calls++;
    this.hold(reserved);
    const reply = await call.answer();
    if (!this.stream.writable) return;
    this.hold(reply.length - reserved);
    this.unsentBytes += reply.length;
    writeRecord(this.stream, reply, () => {
      if (this.stream.destroyed) return;
      this.calls--;
      this.hold(-reply.length);
      this.unsentBytes -= reply.length;
      this.stalledChecks = 0;
      this.isAwaitingClient = false;
      this.admit();
    });
    // A large reservation that came to a small reply has made room.
    this.admit();
  }

  private hold(bytes: number): void {
    this.bytes += bytes;
    this.budget.worksOn(this, this.bytes);
  }

  /** While calls queue behind the server's own work, the wait is not the client's doing. */
  private account(): void {
    const isClientsTurn = this.unsentBytes > 0 || this.waiting.length === 0;
    // Only the first can be large: the others came in the chunk that ended it.
    const queued = this.waiting[0]?.length ?? 0;
    const bytes = isClientsTurn ? this.unsentBytes + this.records.unfinishedBytes + queued : 0;
    if (bytes > 0 && !this.isAwaitingClient) this.waitingSince = performance.now();
    this.isAwaitingClient = bytes > 0;
    this.budget.awaits(this, bytes);
  }

  /** Counts checks rather than time, so that a machine that was suspended blames nobody. */
  private checkStall(): void {
    this.stalledChecks = this.isAwaitingClient ? this.stalledChecks + 1 : 0;
    // A stream tells only when it has taken all of a write, which a slow link may need long for.
    const patienceMs = STALL.afterMs + (this.unsentBytes / 2 ** 20) * STALL.morePerMebibyteMs;
    if (this.stalledChecks * STALL.checkEveryMs <= patienceMs) return;
    this.cut(this.unsentBytes > 0 ? 'the client has stopped reading' : 'the client stopped in the middle of a call');
  }

  /** There is no xid to answer, but any reply shows a client of another protocol that it has come to an RPC server. */
  private refuse(error: unknown): void {
    this.report(error);
    this.waiting = [];
    this.stream.off('data', this.receive);
    hangUpWith(this.stream, acceptedReply(0, AcceptStatus.arguments));
  }
}
