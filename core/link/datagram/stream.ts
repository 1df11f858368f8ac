import { Duplex } from 'node:stream';
import { MAX_SEGMENTS_AHEAD, Outbox, SEGMENT_BYTES } from './outbox';
import { DatagramSeal, type SessionKeys } from './seal';

const Kind = { segment: 0, receipt: 1, goodbye: 2 } as const;
const NUMBER_BYTES = 6;
const HEADER_BYTES = 1 + NUMBER_BYTES;
/** Keeps a NAT's mapping, and repairs the loss of a receipt that made room. */
const KEEP_ALIVE_MS = 5000;
const SILENT_PERIODS_ALLOWED = 18;

/** A reliable stream of bytes over sealed datagrams, so that a message may be larger than a datagram. */
export class SealedStream extends Duplex {
  private readonly seal: DatagramSeal;
  private readonly outbox = new Outbox((number, data) => this.post(Kind.segment, number, data));
  /** Segments that came early, or that the reader has no room for yet. */
  private readonly held = new Map<number, Buffer>();
  private readonly keepAlive = setInterval(() => this.checkSilence(), KEEP_ALIVE_MS).unref();
  private nextNumber = 0;
  private isReaderFull = false;
  private isReceiptDue = false;
  private silentPeriods = 0;

  constructor(
    keys: SessionKeys,
    private readonly send: (parts: readonly Buffer[]) => void,
  ) {
    super({ allowHalfOpen: false });
    this.seal = new DatagramSeal(keys);
  }

  /** Returns whether the datagram was a new one from the other end. */
  receive(datagram: Buffer): boolean {
    const packet = this.destroyed ? undefined : this.seal.open(datagram);
    if (!packet || packet.length < HEADER_BYTES) return false;
    this.silentPeriods = 0;
    const [kind, number, body] = [packet[0], packet.readUIntBE(1, NUMBER_BYTES), packet.subarray(HEADER_BYTES)];
    if (kind === Kind.goodbye) this.destroy();
    if (kind === Kind.receipt) this.outbox.confirm({ next: number, held: body });
    if (kind === Kind.segment && body.length <= SEGMENT_BYTES) {
      if (number >= this.nextNumber && number < this.nextNumber + MAX_SEGMENTS_AHEAD) this.held.set(number, body);
      this.passOnSoon();
    }
    return true;
  }

  override _read(): void {
    this.isReaderFull = false;
    if (this.held.has(this.nextNumber)) this.passOnSoon();
  }

  override _writev(chunks: { chunk: Buffer }[], done: () => void): void {
    this.outbox.add(Buffer.concat(chunks.map(({ chunk }) => chunk)), done);
  }

  override _destroy(error: Error | null, done: (error: Error | null) => void): void {
    clearInterval(this.keepAlive);
    this.outbox.close();
    this.post(Kind.goodbye, 0, Buffer.alloc(0));
    // The socket may be closed next, and the goodbye has to leave first.
    setImmediate(done, error);
  }

  private post(kind: number, number: number, body: Buffer): void {
    const header = Buffer.alloc(HEADER_BYTES, kind);
    header.writeUIntBE(number, 1, NUMBER_BYTES);
    this.send(this.seal.seal([header, body]));
  }

  /** Datagrams that arrive together make one chunk and get one receipt. */
  private passOnSoon(): void {
    if (this.isReceiptDue) return;
    this.isReceiptDue = true;
    setImmediate(() => {
      this.isReceiptDue = false;
      if (this.destroyed) return;
      const ready: Buffer[] = [];
      for (let data; !this.isReaderFull && (data = this.held.get(this.nextNumber));) {
        this.held.delete(this.nextNumber++);
        ready.push(data);
      }
      this.sendReceipt();
      if (ready.length > 0) this.isReaderFull = !this.push(Buffer.concat(ready));
    });
  }

  private sendReceipt(): void {
    const bits = Buffer.alloc(this.held.size > 0 ? MAX_SEGMENTS_AHEAD / 8 : 0);
    for (const number of this.held.keys()) {
      const offset = number - this.nextNumber;
      bits[offset >> 3] = bits.readUInt8(offset >> 3) | (1 << (offset & 7));
    }
    this.post(Kind.receipt, this.nextNumber, bits);
  }

  private checkSilence(): void {
    if (++this.silentPeriods > SILENT_PERIODS_ALLOWED) this.destroy(new Error('the other end has gone silent'));
    else this.sendReceipt();
  }
}
