import { fromByteString, toByteString, type ByteString } from '../../fs/byte-string';
import type { FsErrorCode } from '../../fs/errors';
import type { Standing } from '../../fs/file-system';
import { MAX_NAME_BYTES } from '../../fs/names';
import {
  errorOfStatus,
  readAttributeChanges,
  readAttributes,
  readHandle,
  readTime,
  statusOf,
  writeAttributeChanges,
  writeAttributes,
  writeHandle,
  writeTime,
} from '../../nfs/codec';
import { MAX_PATH_BYTES } from '../../nfs/protocol';
import { XdrError, type XdrReader, type XdrWriter } from '../../rpc/xdr';
import { conflictReasons, type Done, type KnownFile, type Outcome, type Receipt, type Version } from './change';
import { creatableTypes, type Operation, type Settings, type Slot } from './operation';

const operationKinds = ['create', 'link', 'remove', 'rename', 'update'] as const;
const outcomeStatuses = ['done', 'conflict', 'refused', 'skipped'] as const;
const MAX_GROUPS = 65_536;

export function writeNumber(writer: XdrWriter, value: number): XdrWriter {
  return writer.uint64(BigInt(value));
}

export function readNumber(reader: XdrReader): number {
  const value = Number(reader.uint64());
  if (!Number.isSafeInteger(value)) throw new XdrError('a number is too large');
  return value;
}

function writeSlot(writer: XdrWriter, { directory, name }: Slot): XdrWriter {
  return writeNumber(writer, directory).opaque(fromByteString(name));
}

function readText(reader: XdrReader, max: number): ByteString {
  return toByteString(reader.opaque(max));
}

function readSlot(reader: XdrReader): Slot {
  return { directory: readNumber(reader), name: readText(reader, MAX_NAME_BYTES) };
}

function readSettings(reader: XdrReader): Settings {
  const { size, atime, mtime, ...owner } = readAttributeChanges(reader);
  if (size !== undefined || atime === 'now' || mtime === 'now') throw new XdrError('not the settings of a change');
  return { ...owner, atime, mtime };
}

export function writeOperation(writer: XdrWriter, operation: Operation): void {
  writeNumber(writer.uint32(operationKinds.indexOf(operation.kind)), operation.node);
  if ('from' in operation) writeSlot(writer, operation.from);
  if ('at' in operation) writeSlot(writer, operation.at);
  if ('settings' in operation) writeAttributeChanges(writer, operation.settings);
  if (operation.kind === 'create') {
    writer.uint32(creatableTypes.indexOf(operation.type));
    writer.optional(operation.target, (target) => writer.opaque(fromByteString(target)));
  } else if (operation.kind === 'rename') {
    writer.bool(operation.isDirectory).optional(operation.replaces, (node) => writeNumber(writer, node));
  }
}

export function readOperation(reader: XdrReader): Operation {
  const kind = reader.oneOf(operationKinds);
  const node = readNumber(reader);
  switch (kind) {
    case 'create':
      return {
        kind,
        node,
        at: readSlot(reader),
        settings: readSettings(reader),
        type: reader.oneOf(creatableTypes),
        target: reader.optional(() => readText(reader, MAX_PATH_BYTES)),
      };
    case 'link':
      return { kind, node, at: readSlot(reader) };
    case 'remove':
      return { kind, node, from: readSlot(reader) };
    case 'rename':
      return {
        kind,
        node,
        from: readSlot(reader),
        at: readSlot(reader),
        isDirectory: reader.bool(),
        replaces: reader.optional(readNumber),
      };
    case 'update':
      return { kind, node, settings: readSettings(reader) };
  }
}

function writeVersion(writer: XdrWriter, version: Version | undefined): XdrWriter {
  return writer.optional(version, ({ size, mtime }) => writeTime(writer.uint64(size), mtime));
}

function readVersion(reader: XdrReader): Version | undefined {
  return reader.optional(() => ({ size: reader.uint64(), mtime: readTime(reader) }));
}

export function writeKnownFile(writer: XdrWriter, { handle, version }: KnownFile): XdrWriter {
  return writeVersion(writeHandle(writer, handle), version);
}

export function readKnownFile(reader: XdrReader): KnownFile {
  return { handle: readHandle(reader), version: readVersion(reader) };
}

function readCode(reader: XdrReader): FsErrorCode {
  return errorOfStatus(reader.uint32()).code;
}

function writeDone(writer: XdrWriter, { file, current, resumed = false, unapplied }: Done): void {
  writer.optional(file, ({ handle, attributes }) => writeAttributes(writeHandle(writer, handle), attributes));
  writer.bool(current).bool(resumed);
  writer.optional(unapplied, (code) => writer.uint32(statusOf(code)));
}

function readDone(reader: XdrReader): Done {
  return {
    status: 'done',
    file: reader.optional(() => ({ handle: readHandle(reader), attributes: readAttributes(reader) })),
    current: reader.bool(),
    resumed: reader.bool(),
    unapplied: reader.optional(readCode),
  };
}

export function writeOutcome(writer: XdrWriter, outcome: Outcome): void {
  writer.uint32(outcomeStatuses.indexOf(outcome.status));
  if (outcome.status === 'done') writeDone(writer, outcome);
  else if (outcome.status === 'conflict') writer.uint32(conflictReasons.indexOf(outcome.reason));
  else if (outcome.status === 'refused') writeVersion(writer.uint32(statusOf(outcome.code)), outcome.version);
}

export function readOutcome(reader: XdrReader): Outcome {
  const status = reader.oneOf(outcomeStatuses);
  switch (status) {
    case 'done':
      return readDone(reader);
    case 'conflict':
      return { status, reason: reader.oneOf(conflictReasons) };
    case 'refused':
      return { status, code: readCode(reader), version: readVersion(reader) };
    case 'skipped':
      return { status };
  }
}

/** Both proxies store receipts in this form, so a change to it is a change to their stored formats. */
export function writeReceipt(writer: XdrWriter, receipt: Receipt): XdrWriter {
  writer.bool(receipt.status === 'done');
  if (receipt.status === 'done') writeDone(writer, receipt);
  else writer.opaque(receipt.overwritten);
  return writer;
}

export function readReceipt(reader: XdrReader): Receipt {
  return reader.bool() ? readDone(reader) : { status: 'started', overwritten: reader.opaque(Infinity) };
}

export function writeStanding(writer: XdrWriter, { uid, gid, groups, privileged, readOnly }: Standing): XdrWriter {
  writer.uint32(uid).uint32(gid);
  return writer
    .array(groups, (group) => writer.uint32(group))
    .bool(privileged)
    .bool(readOnly);
}

export function readStanding(reader: XdrReader): Standing {
  return {
    uid: reader.uint32(),
    gid: reader.uint32(),
    groups: reader.array(MAX_GROUPS, () => reader.uint32()),
    privileged: reader.bool(),
    readOnly: reader.bool(),
  };
}
