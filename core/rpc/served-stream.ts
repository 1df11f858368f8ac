import type { Duplex } from 'node:stream';
import { AcceptStatus, acceptedReply } from './message';
import { RecordReader, writeRecord } from './records';
import type { XdrWriter } from './xdr';

export const MAX_CALLS_IN_FLIGHT = 128;
export const MAX_BYTES_IN_FLIGHT = 32 * 1024 * 1024;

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
export class ServedStream {
  private readonly records = new RecordReader();
  private waiting: Buffer[] = [];
  private calls = 0;
  private bytes = 0;

  constructor(
    private readonly stream: Duplex,
    private readonly prepare: (message: Buffer) => PreparedCall,
    private readonly report: (error: unknown) => void,
  ) {}

  start(): void {
    this.stream.on('error', this.report);
    this.stream.on('end', () => this.stream.destroy());
    this.stream.on('data', this.receive).resume();
  }

  private readonly receive = (chunk: Buffer): void => {
    try {
      this.waiting = this.waiting.concat(this.records.push(chunk));
      this.admit();
    } catch (error) {
      this.refuse(error);
    }
  };

  private admit(): void {
    if (!this.stream.writable) return;
    while (this.calls < MAX_CALLS_IN_FLIGHT && this.bytes < MAX_BYTES_IN_FLIGHT) {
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
  }

  private async answer(call: PreparedCall, messageBytes: number): Promise<void> {
    const reserved = messageBytes + call.resultBytes;
    this.calls++;
    this.bytes += reserved;
    const reply = await call.answer();
    if (!this.stream.writable) return;
    this.bytes += reply.length - reserved;
    writeRecord(this.stream, reply, () => {
      this.calls--;
      this.bytes -= reply.length;
      this.admit();
    });
  }

  /** There is no xid to answer, but any reply shows a client of another protocol that it has come to an RPC server. */
  private refuse(error: unknown): void {
    this.report(error);
    this.waiting = [];
    this.stream.off('data', this.receive);
    hangUpWith(this.stream, acceptedReply(0, AcceptStatus.arguments));
  }
}
