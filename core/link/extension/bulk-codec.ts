import type { Attributes } from '../../fs/attributes';
import type { Entry, Handle, Name } from '../../fs/file-system';
import { isPlainName, MAX_NAME_BYTES } from '../../fs/names';
import type { Fetched } from '../../fs/transfer';
import { readAttributes, readHandle, writeAttributes, writeHandle } from '../../nfs/codec';
import { MAX_PATH_BYTES } from '../../nfs/protocol';
import { XdrError, type XdrReader, type XdrWriter } from '../../rpc/xdr';
import type { Extent } from './change';
import { readNumber, writeNumber } from './codec';
import { MAX_BULK_BYTES, MAX_BULK_ITEMS } from './protocol';

export interface TreeEntry extends Entry {
  name: Name;
  /** Of a symlink. */
  target?: Buffer;
}

/** All of a directory's names. In a reply, a directory's listing follows that of its parent. */
export interface TreeListing {
  directory: Handle;
  attributes?: Attributes;
  entries: TreeEntry[];
}

export interface FileRange extends Extent {
  file: Handle;
}

export function writeTreeListing(writer: XdrWriter, { directory, attributes, entries }: TreeListing): void {
  writeHandle(writer, directory).optional(attributes, (given) => writeAttributes(writer, given));
  writer.list(entries, (entry) => {
    writeAttributes(writeHandle(writer.opaque(entry.name), entry.handle), entry.attributes);
    writer.optional(entry.target, (target) => writer.opaque(target));
  });
}

export function readTreeListing(reader: XdrReader): TreeListing {
  return {
    directory: readHandle(reader),
    attributes: reader.optional(readAttributes),
    entries: reader
      .list(() => ({
        name: reader.opaque(MAX_NAME_BYTES),
        handle: readHandle(reader),
        attributes: readAttributes(reader),
        target: reader.optional(() => reader.opaque(MAX_PATH_BYTES)),
      }))
      .filter(({ name }) => isPlainName(name)),
  };
}

export function writeRanges(writer: XdrWriter, ranges: FileRange[]): XdrWriter {
  return writer.array(ranges, ({ file, offset, length }) =>
    writeNumber(writeHandle(writer, file), offset).uint32(length),
  );
}

export function readRanges(reader: XdrReader): FileRange[] {
  const ranges = reader.array(MAX_BULK_ITEMS, () => ({
    file: readHandle(reader),
    offset: readNumber(reader),
    length: reader.uint32(),
  }));
  if (ranges.reduce((sum, { length }) => sum + length, 0) > MAX_BULK_BYTES) throw new XdrError('too much is asked for');
  return ranges;
}

/** A range that could not be read is left out. Reading it by itself tells why. */
export function writeFetched(writer: XdrWriter, fetched: Fetched | undefined): XdrWriter {
  return writer.optional(fetched, ({ data, attributes }) =>
    writer.opaque(data).array(attributes, (one) => writeAttributes(writer, one)),
  );
}

export function readFetched(reader: XdrReader, { length }: Extent): Fetched | undefined {
  return reader.optional(() => ({
    data: reader.opaque(length),
    attributes: reader.array(MAX_BULK_ITEMS, readAttributes),
  }));
}
