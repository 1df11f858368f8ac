import { randomInt } from 'node:crypto';
import type { Socket } from 'node:dgram';
import { FsError, messageOf } from '../fs/errors';
import { type OpenChannel, RpcRejection, type RpcRequest } from './channel';
import { decodeReply, encodeCall } from './message';
import { RoundTrip } from './round-trip';
import { closeSocket, MAX_DATAGRAM_BYTES, sendDatagram } from './udp';
import { XdrError, type XdrReader } from './xdr';

const XID_COUNT = 2 ** 32;
const TIMING = { firstMs: 200, leastMarginMs: 50, longestMs: 8000 };
const GIVE_UP_MS = 120_000;
/** How many calls may be on their way. It grows with replies and halves on a loss, since UDP has no brake of its own. */
const WINDOW = { least: 4, first: 16, most: 128 };

interface Call {
  xid: number;
  parts: readonly Buffer[];
  bytes: number;
  firstSentAt: number;
  repeats: number;
  timer?: NodeJS.Timeout;
  resolve(results: XdrReader): void;
  reject(error: Error): void;
}

/** Calls a server with a datagram each. A call is repeated under its xid, so the server's reply cache knows it. */
export class UdpConnection implements OpenChannel {
  readonly closed: Promise<void>;
  private announceClosed?: () => void;
  private readonly roundTrip = new RoundTrip(TIMING);
  private readonly onTheirWay = new Map<number, Call>();
  private readonly queued = new Set<Call>();
  private window = WINDOW.first;
  private narrowedAt = 0;
  private lastXid = randomInt(XID_COUNT);
  private sent = 0;
  private received = 0;
  private failure?: FsError;

  /** The socket is connected. */
  constructor(private readonly socket: Socket) {
    this.closed = new Promise((resolve) => (this.announceClosed = resolve));
    socket.on('message', this.receive).on('error', this.end).on('close', this.end);
  }

  get callsInFlight(): number {
    return this.onTheirWay.size + this.queued.size;
  }

  call(request: RpcRequest): Promise<XdrReader> {
    return new Promise((resolve, reject) => {
      if (this.failure) throw this.failure;
      const xid = (this.lastXid = (this.lastXid + 1) % XID_COUNT);
      const message = encodeCall(xid, request);
      const bytes = message.length;
      if (bytes > MAX_DATAGRAM_BYTES) throw new RpcRejection('arguments', 'the call is too large for a datagram');
      this.queued.add({ xid, parts: message.toParts(), bytes, firstSentAt: 0, repeats: 0, resolve, reject });
      this.sendQueued();
    });
  }

  traffic(): { sent: number; received: number } {
    return { sent: this.sent, received: this.received };
  }

  close(): void {
    this.end();
  }

  /** Leaves the socket to another protocol. No call may be in flight. */
  release(): void {
    this.socket.off('message', this.receive).off('error', this.end).off('close', this.end);
  }

  private sendQueued(): void {
    for (const call of this.queued) {
      if (this.onTheirWay.size >= this.window) return;
      this.queued.delete(call);
      this.onTheirWay.set(call.xid, call);
      call.firstSentAt = performance.now();
      this.transmit(call);
    }
  }

  private transmit(call: Call): void {
    sendDatagram(this.socket, call.parts);
    this.sent += call.bytes;
    // Timers run before input is read, so a busy process looks once more before it calls a reply overdue.
    const look = (): unknown => setImmediate(() => this.onTheirWay.has(call.xid) && this.repeat(call));
    call.timer = setTimeout(look, this.roundTrip.patience(call.repeats));
  }

  private repeat(call: Call): void {
    const now = performance.now();
    if (now - call.firstSentAt > GIVE_UP_MS) {
      this.retire(call);
      return call.reject(new FsError('UNREACHABLE', 'the server did not answer'));
    }
    if (call.firstSentAt > this.narrowedAt)
      [this.window, this.narrowedAt] = [Math.max(this.window / 2, WINDOW.least), now];
    call.repeats++;
    this.transmit(call);
  }

  private retire(call: Call): void {
    clearTimeout(call.timer);
    this.onTheirWay.delete(call.xid);
    this.sendQueued();
  }

  private readonly receive = (datagram: Buffer): void => {
    try {
      const { xid, outcome } = decodeReply(datagram);
      const call = this.onTheirWay.get(xid);
      if (!call) return;
      this.received += datagram.length;
      const elapsed = performance.now() - call.firstSentAt;
      // A server that is slower than the estimate gets every call twice, and would never correct it otherwise.
      if (call.repeats === 0) this.roundTrip.measure(elapsed);
      else this.roundTrip.measure(Math.min(elapsed, 1.5 * this.roundTrip.milliseconds));
      if (this.queued.size > 0) this.window = Math.min(this.window + (this.narrowedAt ? 1 / 4 : 1), WINDOW.most);
      this.retire(call);
      if (outcome instanceof RpcRejection) call.reject(outcome);
      else call.resolve(outcome);
    } catch (error) {
      if (!(error instanceof XdrError)) throw error;
    }
  };

  private readonly end = (cause?: unknown): void => {
    if (this.failure) return;
    const detail = cause === undefined ? '' : ` (${messageOf(cause)})`;
    this.failure = new FsError('UNREACHABLE', `the server no longer takes calls${detail}`, { cause });
    closeSocket(this.socket);
    this.announceClosed?.();
    for (const call of [...this.onTheirWay.values(), ...this.queued]) {
      clearTimeout(call.timer);
      call.reject(this.failure);
    }
    this.onTheirWay.clear();
    this.queued.clear();
  };
}
