import {
  closeSync,
  existsSync,
  fsync,
  ftruncateSync,
  openSync,
  readFileSync,
  renameSync,
  writeFileSync,
} from 'node:fs';
import { promisify } from 'node:util';
import { readToken } from '../../link/extension/batch-codec';
import type { Ledger, Receipt } from '../../link/extension/change';
import { checksum } from '../../link/extension/checksum';
import { readNumber, readReceipt, writeNumber, writeReceipt } from '../../link/extension/codec';
import { XdrError, XdrReader, XdrWriter } from '../../rpc/xdr';

/** A client has a few batches in doubt at most, and repeats those first, so old receipts can go. */
const RECEIPTS_PER_FILE = 8192;
const BYTES_PER_FILE = 16 * 1024 * 1024;

type Receipts = Map<string, Receipt>;

/** Stops at a torn or damaged record, and says how many bytes came before it. */
function load(path: string): { receipts: Receipts; bytes: number } {
  const receipts: Receipts = new Map();
  const whole = existsSync(path) ? readFileSync(path) : Buffer.alloc(0);
  const reader = new XdrReader(whole);
  let bytes = 0;
  try {
    for (;;) {
      const record = reader.opaque(whole.length);
      if (readNumber(reader) !== checksum(record)) break;
      const fields = new XdrReader(record);
      receipts.set(readToken(fields), readReceipt(fields));
      bytes = whole.length - reader.rest().length;
    }
  } catch (error) {
    if (!(error instanceof XdrError)) throw error;
  }
  return { receipts, bytes };
}

/** One client's receipts, in an append-only file and its predecessor. */
export class ReceiptFile implements Ledger {
  private older: Receipts;
  private newer: Receipts;
  private bytes: number;
  private descriptor?: number;

  constructor(
    private readonly path: string,
    private readonly onFailure: (error: unknown) => void,
  ) {
    this.older = load(`${path}.old`).receipts;
    ({ receipts: this.newer, bytes: this.bytes } = load(path));
  }

  get(token: string): Receipt | undefined {
    return this.newer.get(token) ?? this.older.get(token);
  }

  /** A full state disk must not stop uploads: the receipt then lasts only while the server runs. */
  put(token: string, receipt: Receipt): void {
    try {
      if (this.newer.size >= RECEIPTS_PER_FILE || this.bytes >= BYTES_PER_FILE) this.rotate();
      const record = writeReceipt(new XdrWriter().fixedOpaque(Buffer.from(token, 'hex')), receipt).toBuffer();
      this.append(writeNumber(new XdrWriter().opaque(record), checksum(record)).toBuffer());
    } catch (error) {
      this.onFailure(error);
    }
    this.newer.set(token, receipt);
  }

  async flush(): Promise<void> {
    if (this.descriptor === undefined) return;
    await promisify(fsync)(this.descriptor).catch(this.onFailure);
  }

  close(): void {
    if (this.descriptor !== undefined) closeSync(this.descriptor);
    this.descriptor = undefined;
  }

  private append(bytes: Buffer): void {
    try {
      if (this.descriptor === undefined) {
        this.descriptor = openSync(this.path, 'a', 0o600);
        ftruncateSync(this.descriptor, this.bytes);
      }
      writeFileSync(this.descriptor, bytes);
      this.bytes += bytes.length;
    } catch (error) {
      this.close();
      throw error;
    }
  }

  private rotate(): void {
    this.close();
    [this.older, this.newer, this.bytes] = [this.newer, new Map<string, Receipt>(), 0];
    renameSync(this.path, `${this.path}.old`);
  }
}
