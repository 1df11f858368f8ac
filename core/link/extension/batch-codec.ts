import { XdrError, type XdrReader, type XdrWriter } from '../../rpc/xdr';
import {
  contentBytes,
  TOKEN_BYTES,
  type Batch,
  type Change,
  type Content,
  type Extent,
  type KnownFile,
} from './change';
import { readKnownFile, readNumber, readOperation, writeKnownFile, writeNumber, writeOperation } from './codec';
import type { NodeId } from './operation';
import { MAX_BATCH_CHANGES, MAX_CHANGE_EXTENTS } from './protocol';

/** A rename names two directories and two files. */
const MAX_KNOWN_FILES = 4 * MAX_BATCH_CHANGES;

/** Reads from the extents' bytes, laid end to end. */
export type PackedBytes = (position: number, length: number) => Promise<Buffer>;

/** `inline` has the packed bytes of each change by its token. Content that is not in it has been staged. */
export function writeBatch(writer: XdrWriter, { changes, known }: Batch, inline: Map<string, Buffer>): void {
  writer.array([...known], ([node, file]) => writeKnownFile(writeNumber(writer, node), file));
  writer.array(changes, ({ token, retry, operation, content }) => {
    writeOperation(writer.fixedOpaque(Buffer.from(token, 'hex')).bool(retry), operation);
    writer.optional(content, ({ keep, size, extents }) => {
      writeNumber(writeNumber(writer, keep), size);
      writer.array(extents, ({ offset, length }) => writeNumber(writeNumber(writer, offset), length));
      writer.optional(inline.get(token), (bytes) => writer.opaque(bytes));
    });
  });
}

/** Where in the packed bytes an offset of the file lies. */
export function packedPositions(extents: Extent[]): (offset: number) => number {
  let total = 0;
  const shifts = extents.map(({ offset, length }) => (total += length) - length - offset);
  return (offset) => {
    let [low, high] = [0, extents.length - 1];
    while (low < high) {
      const middle = Math.ceil((low + high) / 2);
      if ((extents[middle]?.offset ?? 0) <= offset) low = middle;
      else high = middle - 1;
    }
    return offset + (shifts[low] ?? 0);
  };
}

function readContent(reader: XdrReader, staged: (bytes: number) => PackedBytes): Content {
  const [keep, size] = [readNumber(reader), readNumber(reader)];
  let reached = 0;
  const extents = reader.array(MAX_CHANGE_EXTENTS, () => {
    const extent = { offset: readNumber(reader), length: readNumber(reader) };
    if (extent.offset < reached) throw new XdrError('the extents of a change overlap');
    reached = extent.offset + extent.length;
    return extent;
  });
  if (Math.max(keep, reached) > size) throw new XdrError('a change writes past its own size');
  const bytes = contentBytes({ extents });
  const inline = reader.optional(() => reader.opaque(bytes));
  if (inline && inline.length !== bytes) throw new XdrError('a change lacks some of its data');
  const packed: PackedBytes = inline ? async (at, length) => inline.subarray(at, at + length) : staged(bytes);
  const positionOf = packedPositions(extents);
  return { keep, size, extents, read: (offset, length) => packed(positionOf(offset), length) };
}

export function readToken(reader: XdrReader): string {
  return reader.fixedOpaque(TOKEN_BYTES).toString('hex');
}

export function readBatch(reader: XdrReader, staged: (token: string, bytes: number) => PackedBytes): Batch {
  const known = reader.array(MAX_KNOWN_FILES, (): [NodeId, KnownFile] => [readNumber(reader), readKnownFile(reader)]);
  const changes = reader.array(MAX_BATCH_CHANGES, (): Change => {
    const token = readToken(reader);
    return {
      token,
      retry: reader.bool(),
      operation: readOperation(reader),
      content: reader.optional(() => readContent(reader, (bytes) => staged(token, bytes))),
    };
  });
  return { changes, known: new Map(known) };
}
