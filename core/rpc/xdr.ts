/** The bytes are not what the protocol says that they should be. */
export class XdrError extends Error {
  override readonly name = 'XdrError';
}

/** Up to this size an opaque is copied; past it, it is shared with the message. */
const COPY_LIMIT = 4096;
const FIRST_BLOCK_BYTES = 256;
const LARGEST_BLOCK_BYTES = 64 * 1024;
const NO_BYTES = Buffer.alloc(0);

/** 64-bit numbers pass through here, since Buffer's own methods make several bigints for each. */
const wide = new DataView(new ArrayBuffer(8));

export function paddedLength(length: number): number {
  return Math.ceil(length / 4) * 4;
}

/** A copy with memory of its own, so that keeping it keeps neither its source nor a slab of Node's pool alive. */
export function detachedCopy(bytes: Buffer): Buffer {
  const copy = Buffer.allocUnsafeSlow(bytes.length);
  copy.set(bytes);
  return copy;
}

/** Encodes RFC 4506. A number that does not fit its type is a RangeError. */
export class XdrWriter {
  private readonly parts: Buffer[] = [];
  private partsLength = 0;
  private block = NO_BYTES;
  /** `block` from `start` to `end` is written, and not yet in `parts`. */
  private start = 0;
  private end = 0;

  get length(): number {
    return this.partsLength + this.end - this.start;
  }

  uint32(value: number): this {
    if (value < 0 || value > 0xffff_ffff) throw new RangeError(`${value} does not fit in 32 bits`);
    if (this.end + 4 > this.block.length) this.makeRoom(4);
    const { block, end } = this;
    block[end] = value >>> 24;
    block[end + 1] = value >>> 16;
    block[end + 2] = value >>> 8;
    block[end + 3] = value;
    this.end = end + 4;
    return this;
  }

  int32(value: number): this {
    this.makeRoom(4);
    this.end = this.block.writeInt32BE(value, this.end);
    return this;
  }

  uint64(value: bigint): this {
    if (value < 0n || value > 0xffff_ffff_ffff_ffffn) throw new RangeError(`${value} does not fit in 64 bits`);
    wide.setBigUint64(0, value);
    return this.uint32(wide.getUint32(0)).uint32(wide.getUint32(4));
  }

  bool(value: boolean): this {
    return this.uint32(value ? 1 : 0);
  }

  /** Large bytes are kept by reference, and must not change afterwards. */
  opaque(bytes: Buffer): this {
    return this.uint32(bytes.length).fixedOpaque(bytes);
  }

  fixedOpaque(bytes: Buffer): this {
    this.raw(bytes);
    const padding = paddedLength(bytes.length) - bytes.length;
    this.makeRoom(padding);
    for (let left = padding; left > 0; left--) this.block[this.end++] = 0;
    return this;
  }

  string(text: string): this {
    return this.opaque(Buffer.from(text));
  }

  array<T>(items: readonly T[], writeOne: (item: T, writer: XdrWriter) => unknown): this {
    this.uint32(items.length);
    for (const item of items) writeOne(item, this);
    return this;
  }

  optional<T>(value: T | undefined, writeOne: (value: T, writer: XdrWriter) => unknown): this {
    this.bool(value !== undefined);
    if (value !== undefined) writeOne(value, this);
    return this;
  }

  /** A linked list: each item follows a `true`, and a `false` ends it. */
  list<T>(items: Iterable<T>, writeOne: (item: T, writer: XdrWriter) => unknown): this {
    for (const item of items) writeOne(item, this.bool(true));
    return this.bool(false);
  }

  append(other: XdrWriter): this {
    for (const part of other.toParts()) this.raw(part);
    return this;
  }

  /** The encoding in pieces, for a gathering write. */
  toParts(): readonly Buffer[] {
    this.closePart();
    return this.parts;
  }

  toBuffer(): Buffer {
    return Buffer.concat(this.toParts(), this.length);
  }

  private raw(bytes: Buffer): void {
    if (bytes.length > COPY_LIMIT) {
      this.closePart();
      this.addPart(bytes);
    } else {
      this.makeRoom(bytes.length);
      this.block.set(bytes, this.end);
      this.end += bytes.length;
    }
  }

  private makeRoom(bytes: number): void {
    if (this.end + bytes <= this.block.length) return;
    this.closePart();
    const doubled = Math.min(this.block.length * 2, LARGEST_BLOCK_BYTES);
    this.block = Buffer.allocUnsafe(Math.max(bytes, doubled, FIRST_BLOCK_BYTES));
    this.start = this.end = 0;
  }

  private closePart(): void {
    if (this.end > this.start) this.addPart(this.block.subarray(this.start, this.end));
    this.start = this.end;
  }

  private addPart(part: Buffer): void {
    this.parts.push(part);
    this.partsLength += part.length;
  }
}

/** Decodes RFC 4506. Every method throws `XdrError` on bytes that are short, out of range or over the limit given. */
export class XdrReader {
  private offset = 0;
  private readonly numbers: DataView;

  constructor(private readonly buffer: Buffer) {
    this.numbers = new DataView(buffer.buffer, buffer.byteOffset, buffer.length);
  }

  uint32(): number {
    return this.numbers.getUint32(this.advance(4));
  }

  int32(): number {
    return this.numbers.getInt32(this.advance(4));
  }

  uint64(): bigint {
    return this.numbers.getBigUint64(this.advance(8));
  }

  bool(): boolean {
    return this.oneOf([false, true]);
  }

  /** An enumeration whose values count from zero. */
  oneOf<T>(values: readonly (T | undefined)[]): T {
    const index = this.uint32();
    const value = values[index];
    if (value === undefined) throw new XdrError(`${index} is not a value of this enumeration`);
    return value;
  }

  opaque(max: number): Buffer {
    return this.fixedOpaque(this.count(max));
  }

  /** Small results are copies, so that a handle or name which is kept does not keep a whole record alive. */
  fixedOpaque(length: number): Buffer {
    const bytes = this.view(length);
    return length <= COPY_LIMIT ? detachedCopy(bytes) : bytes;
  }

  string(max: number): string {
    return this.view(this.count(max)).toString();
  }

  /** An opaque that is to be decoded further, or skipped, and so needs no copy. */
  nested(max: number): XdrReader {
    return new XdrReader(this.view(this.count(max)));
  }

  array<T>(max: number, readOne: (reader: XdrReader) => T): T[] {
    const items: T[] = [];
    for (let left = this.count(max); left > 0; left--) items.push(readOne(this));
    return items;
  }

  optional<T>(readOne: (reader: XdrReader) => T): T | undefined {
    return this.bool() ? readOne(this) : undefined;
  }

  list<T>(readOne: (reader: XdrReader) => T): T[] {
    const items: T[] = [];
    while (this.bool()) items.push(readOne(this));
    return items;
  }

  /** What has not been read yet, which stays unread. */
  rest(): Buffer {
    return this.buffer.subarray(this.offset);
  }

  private count(max: number): number {
    const count = this.uint32();
    if (count > max) throw new XdrError(`a length of ${count} is over the limit of ${max}`);
    return count;
  }

  private view(length: number): Buffer {
    const start = this.advance(paddedLength(length));
    return this.buffer.subarray(start, start + length);
  }

  private advance(bytes: number): number {
    const start = this.offset;
    if (start + bytes > this.buffer.length) throw new XdrError('the message ends too soon');
    this.offset += bytes;
    return start;
  }
}
