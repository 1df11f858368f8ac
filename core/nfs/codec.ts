import {
  type AttributeChanges,
  type Attributes,
  type Device,
  NANOSECONDS_PER_SECOND,
  type Timestamp,
  type Transition,
} from '../fs/attributes';
import { FsError, type FsErrorCode } from '../fs/errors';
import type { Handle } from '../fs/file-system';
import type { XdrReader, XdrWriter } from '../rpc/xdr';
import { FILE_TYPES, MAX_HANDLE_BYTES, MAX_PATH_BYTES, TIME_CHANGES, VERIFIER_BYTES } from './protocol';

const MODE_BITS = 0o7777;
const LATEST_TIME = 2n ** 32n * NANOSECONDS_PER_SECOND - 1n;

const statuses: Record<Exclude<FsErrorCode, 'UNREACHABLE' | 'INTR'>, number> = {
  PERM: 1,
  NOENT: 2,
  IO: 5,
  NXIO: 6,
  ACCES: 13,
  EXIST: 17,
  XDEV: 18,
  NODEV: 19,
  NOTDIR: 20,
  ISDIR: 21,
  INVAL: 22,
  FBIG: 27,
  NOSPC: 28,
  ROFS: 30,
  MLINK: 31,
  NAMETOOLONG: 63,
  NOTEMPTY: 66,
  DQUOT: 69,
  STALE: 70,
  REMOTE: 71,
  BADHANDLE: 10001,
  NOT_SYNC: 10002,
  BAD_COOKIE: 10003,
  NOTSUPP: 10004,
  TOOSMALL: 10005,
  SERVERFAULT: 10006,
  BADTYPE: 10007,
  JUKEBOX: 10008,
};

const codesByStatus = new Map(Object.entries(statuses).map(([code, status]) => [status, code as FsErrorCode]));

/** `UNREACHABLE` and `INTR` go out as JUKEBOX, which tells a client to try again later. */
export function statusOf(code: FsErrorCode): number {
  return statuses[code === 'UNREACHABLE' || code === 'INTR' ? 'JUKEBOX' : code];
}

export function errorOfStatus(status: number): FsError {
  const code = codesByStatus.get(status);
  return code ? new FsError(code) : new FsError('IO', `the server answered with the unknown status ${status}`);
}

export function readHandle(reader: XdrReader): Handle {
  return reader.opaque(MAX_HANDLE_BYTES);
}

export function writeHandle(writer: XdrWriter, handle: Handle): XdrWriter {
  if (handle.length > MAX_HANDLE_BYTES) throw new FsError('BADHANDLE');
  return writer.opaque(handle);
}

/** A name or a symlink's target. One that is too long is a failure of the call, not a flaw in its encoding. */
export function readPath(reader: XdrReader): Buffer {
  const path = reader.opaque(Infinity);
  if (path.length > MAX_PATH_BYTES) throw new FsError('NAMETOOLONG');
  return path;
}

export function readVerifier(reader: XdrReader): Buffer {
  return reader.fixedOpaque(VERIFIER_BYTES);
}

export function writeVerifier(writer: XdrWriter, verifier: Buffer): XdrWriter {
  if (verifier.length !== VERIFIER_BYTES) throw new FsError('INVAL', `a verifier has ${VERIFIER_BYTES} bytes`);
  return writer.fixedOpaque(verifier);
}

export function readTime(reader: XdrReader): Timestamp {
  return BigInt(reader.uint32()) * NANOSECONDS_PER_SECOND + BigInt(reader.uint32());
}

/** NFSv3 has no times before 1970 or after 2106; those become the nearest that it has. */
export function writeTime(writer: XdrWriter, time: Timestamp): XdrWriter {
  const held = time < 0n ? 0n : time > LATEST_TIME ? LATEST_TIME : time;
  return writer.uint32(Number(held / NANOSECONDS_PER_SECOND)).uint32(Number(held % NANOSECONDS_PER_SECOND));
}

export function readDevice(reader: XdrReader): Device {
  return { major: reader.uint32(), minor: reader.uint32() };
}

export function writeDevice(writer: XdrWriter, device: Device): XdrWriter {
  return writer.uint32(device.major).uint32(device.minor);
}

export function readAttributes(reader: XdrReader): Attributes {
  return {
    type: reader.oneOf(FILE_TYPES),
    mode: reader.uint32() & MODE_BITS,
    nlink: reader.uint32(),
    uid: reader.uint32(),
    gid: reader.uint32(),
    size: reader.uint64(),
    used: reader.uint64(),
    device: readDevice(reader),
    fsid: reader.uint64(),
    fileId: reader.uint64(),
    atime: readTime(reader),
    mtime: readTime(reader),
    ctime: readTime(reader),
  };
}

export function writeAttributes(writer: XdrWriter, attributes: Attributes): XdrWriter {
  const { type, mode, nlink, uid, gid, size, used, device, fsid, fileId, atime, mtime, ctime } = attributes;
  writer.uint32(FILE_TYPES.indexOf(type)).uint32(mode).uint32(nlink).uint32(uid).uint32(gid).uint64(size).uint64(used);
  writeDevice(writer, device).uint64(fsid).uint64(fileId);
  for (const time of [atime, mtime, ctime]) writeTime(writer, time);
  return writer;
}

export function readOptionalAttributes(reader: XdrReader): Attributes | undefined {
  return reader.optional(readAttributes);
}

export function writeOptionalAttributes(writer: XdrWriter, attributes?: Attributes): XdrWriter {
  return writer.optional(attributes, (given) => writeAttributes(writer, given));
}

export function readTransition(reader: XdrReader): Transition {
  return {
    before: reader.optional(() => ({ size: reader.uint64(), mtime: readTime(reader), ctime: readTime(reader) })),
    after: readOptionalAttributes(reader),
  };
}

export function writeTransition(writer: XdrWriter, { before, after }: Transition): XdrWriter {
  writer.optional(before, ({ size, mtime, ctime }) => writeTime(writeTime(writer.uint64(size), mtime), ctime));
  return writeOptionalAttributes(writer, after);
}

/** What the message leaves as it is has no key in the result. */
export function readAttributeChanges(reader: XdrReader): AttributeChanges {
  const changes: AttributeChanges = {};
  if (reader.bool()) changes.mode = reader.uint32() & MODE_BITS;
  if (reader.bool()) changes.uid = reader.uint32();
  if (reader.bool()) changes.gid = reader.uint32();
  if (reader.bool()) changes.size = reader.uint64();
  for (const field of ['atime', 'mtime'] as const) {
    const how = reader.oneOf(TIME_CHANGES);
    if (how !== 'keep') changes[field] = how === 'now' ? how : readTime(reader);
  }
  return changes;
}

export function writeAttributeChanges(writer: XdrWriter, changes: AttributeChanges): XdrWriter {
  for (const field of [changes.mode, changes.uid, changes.gid]) writer.optional(field, (value) => writer.uint32(value));
  writer.optional(changes.size, (size) => writer.uint64(size));
  for (const time of [changes.atime, changes.mtime]) {
    if (typeof time === 'bigint') writeTime(writer.uint32(TIME_CHANGES.indexOf('given')), time);
    else writer.uint32(TIME_CHANGES.indexOf(time ?? 'keep'));
  }
  return writer;
}
