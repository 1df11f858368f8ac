export type FileType = 'file' | 'directory' | 'symlink' | 'block' | 'character' | 'socket' | 'fifo';

/** Nanoseconds since 1970. */
export type Timestamp = bigint;

export interface Device {
  major: number;
  minor: number;
}

export interface Attributes {
  type: FileType;
  /** The low twelve bits only; the type is not in it. */
  mode: number;
  nlink: number;
  uid: number;
  gid: number;
  size: bigint;
  /** Bytes of disk that the file takes. */
  used: bigint;
  device: Device;
  fsid: bigint;
  fileId: bigint;
  atime: Timestamp;
  mtime: Timestamp;
  ctime: Timestamp;
}

/** What is left out stays as it is. `'now'` is the clock of whoever holds the file. */
export interface AttributeChanges {
  mode?: number;
  uid?: number;
  gid?: number;
  size?: bigint;
  atime?: Timestamp | 'now';
  mtime?: Timestamp | 'now';
}

/** A file just before and just after a call. NFS servers may leave out either. */
export interface Transition {
  before?: Pick<Attributes, 'size' | 'mtime' | 'ctime'>;
  after?: Attributes;
}

export const NANOSECONDS_PER_SECOND = 1_000_000_000n;

export const NO_DEVICE: Device = { major: 0, minor: 0 };
