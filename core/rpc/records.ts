import type { Writable } from 'node:stream';
import { XdrError, type XdrWriter } from './xdr';

export const MAX_RECORD_BYTES = 8 * 1024 * 1024;

const MARK_BYTES = 4;
const LAST_FRAGMENT = 0x8000_0000;
/** Room for a usual write. More is set aside only as the bytes arrive, whatever the mark says. */
const TRUSTED_BYTES = 1024 * 1024 + 4096;
const NO_BYTES = Buffer.alloc(0);

/** Cuts a byte stream into messages by RFC 5531's record marking. */
export class RecordReader {
  private mark = 0;
  private markLength = 0;
  private fragmentLeft = 0;
  private record = NO_BYTES;
  private recordLength = 0;

  /** How much has come of a record that is not complete. */
  get unfinishedBytes(): number {
    return this.markLength + this.recordLength;
  }

  /** Returns the records that the chunk completes. Throws `XdrError` as soon as one is announced to be too large. */
  push(chunk: Buffer): Buffer[] {
    const records: Buffer[] = [];
    let offset = 0;
    while (offset < chunk.length) {
      if (this.markLength < MARK_BYTES) this.takeMarkByte(chunk.readUInt8(offset++));
      if (this.markLength < MARK_BYTES) continue;

      const piece = chunk.subarray(offset, offset + this.fragmentLeft);
      offset += piece.length;
      const endsRecord = this.mark >= LAST_FRAGMENT && piece.length === this.fragmentLeft;
      if (endsRecord) records.push(this.finish(piece));
      else this.gather(piece);
      this.fragmentLeft -= piece.length;
      if (this.fragmentLeft === 0) this.mark = this.markLength = 0;
    }
    return records;
  }

  private takeMarkByte(byte: number): void {
    this.mark = this.mark * 256 + byte;
    if (++this.markLength < MARK_BYTES) return;
    this.fragmentLeft = this.mark % LAST_FRAGMENT;
    if (this.recordLength + this.fragmentLeft > MAX_RECORD_BYTES) {
      throw new XdrError(`a record is over the limit of ${MAX_RECORD_BYTES} bytes`);
    }
  }

  private gather(piece: Buffer): void {
    if (piece.length === 0) return;
    const needed = this.recordLength + piece.length;
    if (needed > this.record.length) {
      // Doubling keeps the copying linear however small the fragments are.
      const announced = this.recordLength + this.fragmentLeft;
      const wanted = Math.max(needed, this.record.length * 2, Math.min(announced, TRUSTED_BYTES));
      const larger = Buffer.allocUnsafe(Math.min(wanted, this.mark >= LAST_FRAGMENT ? announced : MAX_RECORD_BYTES));
      this.record.copy(larger, 0, 0, this.recordLength);
      this.record = larger;
    }
    this.recordLength += piece.copy(this.record, this.recordLength);
  }

  private finish(lastPiece: Buffer): Buffer {
    if (this.recordLength === 0) return lastPiece;
    this.gather(lastPiece);
    const record = this.record.subarray(0, this.recordLength);
    this.record = NO_BYTES;
    this.recordLength = 0;
    return record;
  }
}

/** `onFlushed` runs once the stream has taken the record or has failed. */
export function writeRecord(stream: Writable, message: XdrWriter, onFlushed?: () => void): void {
  const mark = Buffer.allocUnsafe(MARK_BYTES);
  mark.writeUInt32BE(LAST_FRAGMENT + message.length);
  const parts = [mark, ...message.toParts()];
  // Records written in the same tick leave in one system call.
  stream.cork();
  parts.forEach((part, index) => stream.write(part, index === parts.length - 1 ? onFlushed : undefined));
  process.nextTick(() => stream.uncork());
}
