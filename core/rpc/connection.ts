import { randomInt } from 'node:crypto';
import type { Duplex } from 'node:stream';
import { FsError, messageOf } from '../fs/errors';
import { type OpenChannel, RpcRejection, type RpcRequest } from './channel';
import { decodeReply, encodeCall } from './message';
import { MAX_RECORD_BYTES, RecordReader, writeRecord } from './records';
import type { XdrReader } from './xdr';

const XID_COUNT = 2 ** 32;

interface Waiter {
  resolve(results: XdrReader): void;
  reject(error: Error): void;
}

/** The client's end of one connection. Any number of calls may be in flight, and replies come in any order. */
export class RpcConnection implements OpenChannel {
  /** Resolves when the connection ends for any reason. */
  readonly closed: Promise<void>;
  private announceClosed?: () => void;
  private readonly records = new RecordReader();
  private readonly waiters = new Map<number, Waiter>();
  // A random start keeps a server's reply cache from mistaking us for an earlier connection.
  private lastXid = randomInt(XID_COUNT);
  private sent = 0;
  private received = 0;
  private failure?: FsError;

  constructor(private readonly stream: Duplex) {
    this.closed = new Promise((resolve) => (this.announceClosed = resolve));
    stream.on('error', (error) => this.end(error));
    stream.on('end', () => this.end()).on('close', () => this.end());
    stream.on('data', (chunk: Buffer) => this.receive(chunk)).resume();
    if (stream.destroyed) this.end();
  }

  get callsInFlight(): number {
    return this.waiters.size;
  }

  /** If the other end does not speak RPC, the `UNREACHABLE` error has an `XdrError` as its cause. */
  call(request: RpcRequest): Promise<XdrReader> {
    return new Promise((resolve, reject) => {
      if (this.failure) throw this.failure;
      this.lastXid = (this.lastXid + 1) % XID_COUNT;
      const message = encodeCall(this.lastXid, request);
      if (message.length > MAX_RECORD_BYTES) throw new RpcRejection('arguments', 'the call is too large for a record');
      this.waiters.set(this.lastXid, { resolve, reject });
      writeRecord(this.stream, message, () => (this.sent += message.length));
    });
  }

  traffic(): { sent: number; received: number } {
    return { sent: this.sent, received: this.received };
  }

  close(): void {
    this.end();
  }

  private receive(chunk: Buffer): void {
    this.received += chunk.length;
    try {
      for (const record of this.records.push(chunk)) this.settle(record);
    } catch (error) {
      this.end(error);
    }
  }

  private settle(record: Buffer): void {
    const { xid, outcome } = decodeReply(record);
    const waiter = this.waiters.get(xid);
    this.waiters.delete(xid);
    if (outcome instanceof RpcRejection) waiter?.reject(outcome);
    else waiter?.resolve(outcome);
  }

  private end(cause?: unknown): void {
    if (this.failure) return;
    const detail = cause === undefined ? '' : ` (${messageOf(cause)})`;
    this.failure = new FsError('UNREACHABLE', `the connection to the server ended${detail}`, { cause });
    this.stream.destroy();
    this.announceClosed?.();
    for (const waiter of this.waiters.values()) waiter.reject(this.failure);
    this.waiters.clear();
  }
}
