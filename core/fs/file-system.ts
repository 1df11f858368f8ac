import type { AttributeChanges, Attributes, Device, Timestamp, Transition } from './attributes';

/** Opaque, at most 64 bytes. One file has one handle for life, through renames and restarts. */
export type Handle = Buffer;

/** One path component, in no particular encoding. */
export type Name = Buffer;

export interface Identity {
  uid: number;
  gid: number;
  /** Supplementary groups. */
  groups: readonly number[];
}

/** The far end of a connection. Every call on one connection carries the same object. */
export interface Peer {
  address: string;
  port: number;
  /** Names the session key that opened the connection, without revealing it. */
  keyId?: string;
  /** Fires when the connection ends. */
  closed?: AbortSignal;
}

export interface Caller extends Identity {
  /** Absent for calls made on this machine. */
  peer?: Peer;
  /** Ends a wait with `INTR`. A change that has begun is not undone. */
  signal?: AbortSignal;
  /** Only checking for changes: answer `STALE` rather than search for a moved file, `NOTSUPP` for a forgotten one. */
  probing?: boolean;
}

export interface Entry {
  handle: Handle;
  attributes: Attributes;
}

export interface Created extends Entry {
  directory: Transition;
}

export const Access = { read: 1, lookup: 2, modify: 4, extend: 8, delete: 16, execute: 32, all: 63 } as const;

/** `unstable` data may be lost until a `commit` returns the same verifier as the write did. */
export type Stability = 'unstable' | 'data' | 'file';

export type CreateMode =
  /** Opens an existing file too, and then applies only the size. */
  | { kind: 'unchecked'; attributes: AttributeChanges }
  | { kind: 'guarded'; attributes: AttributeChanges }
  /** Repeating it with the same eight bytes succeeds. The caller sets mode and times afterwards. */
  | { kind: 'exclusive'; verifier: Buffer };

export type SpecialFile = { type: 'fifo' | 'socket' } | { type: 'block' | 'character'; device: Device };

export interface ReadResult {
  /** May be shorter than asked for; only `eof` means the end. */
  data: Buffer;
  eof: boolean;
  attributes?: Attributes;
}

export interface WriteResult {
  /** May be less than was given. */
  count: number;
  stability: Stability;
  verifier: Buffer;
  file: Transition;
}

export interface ListRequest {
  /** 0 to start, else the cookie of the last entry taken, with the verifier that came with it. */
  cookie: bigint;
  verifier?: Buffer;
  /** The most entries to return; fewer may come. */
  limit: number;
  /** Whether handles and attributes are wanted. */
  detailed: boolean;
}

export interface ListedEntry extends Partial<Entry> {
  name: Name;
  fileId: bigint;
  /** Below 2^63, and still good after other names come and go. */
  cookie: bigint;
}

export interface Listing {
  /** Includes `.` and `..`. */
  entries: ListedEntry[];
  eof: boolean;
  verifier: Buffer;
  attributes?: Attributes;
}

export interface Usage {
  totalBytes: bigint;
  freeBytes: bigint;
  availableBytes: bigint;
  totalFiles: bigint;
  freeFiles: bigint;
  availableFiles: bigint;
}

export interface Capabilities {
  maxRead: number;
  maxWrite: number;
  maxFileSize: bigint;
  /** The smallest step that a time can be set in, in nanoseconds. */
  timeStep: bigint;
  hardLinks: boolean;
  symlinks: boolean;
}

export interface PathLimits {
  maxLinks: number;
  maxNameLength: number;
  caseInsensitive: boolean;
}

/**
 * A tree of files, shaped like NFSv3. Every method rejects with an `FsError`, and any number may be in flight.
 *
 * - No method follows a symlink. `lookup` takes `.` and `..`, and the root is its own parent.
 * - There is no open, so a file's owner may read and write it whatever its mode, as NFS servers allow.
 * - A buffer belongs to whoever received it: the giver does not change it afterwards.
 */
export interface FileSystem {
  getattr(caller: Caller, file: Handle): Promise<Attributes>;
  /** With `ifCtime`, fails with `NOT_SYNC` unless the file still has that ctime. */
  setattr(caller: Caller, file: Handle, changes: AttributeChanges, ifCtime?: Timestamp): Promise<Transition>;
  lookup(caller: Caller, directory: Handle, name: Name): Promise<Entry>;
  /** Returns those of the `Access` bits in `wanted` that are granted. */
  access(caller: Caller, file: Handle, wanted: number): Promise<number>;
  readlink(caller: Caller, link: Handle): Promise<Buffer>;
  read(caller: Caller, file: Handle, offset: bigint, count: number): Promise<ReadResult>;
  write(caller: Caller, file: Handle, offset: bigint, data: Buffer, stability: Stability): Promise<WriteResult>;
  /** Makes all earlier writes to the file survive a power cut. */
  commit(caller: Caller, file: Handle): Promise<{ verifier: Buffer; file: Transition }>;
  create(caller: Caller, directory: Handle, name: Name, mode: CreateMode): Promise<Created>;
  mkdir(caller: Caller, directory: Handle, name: Name, attributes: AttributeChanges): Promise<Created>;
  symlink(
    caller: Caller,
    directory: Handle,
    name: Name,
    target: Buffer,
    attributes: AttributeChanges,
  ): Promise<Created>;
  mknod(
    caller: Caller,
    directory: Handle,
    name: Name,
    file: SpecialFile,
    attributes: AttributeChanges,
  ): Promise<Created>;
  /** Removes anything but a directory, and returns the parent's transition. */
  remove(caller: Caller, directory: Handle, name: Name): Promise<Transition>;
  rmdir(caller: Caller, directory: Handle, name: Name): Promise<Transition>;
  rename(
    caller: Caller,
    fromDirectory: Handle,
    fromName: Name,
    toDirectory: Handle,
    toName: Name,
  ): Promise<{ from: Transition; to: Transition }>;
  link(
    caller: Caller,
    file: Handle,
    directory: Handle,
    name: Name,
  ): Promise<{ attributes?: Attributes; directory: Transition }>;
  readdir(caller: Caller, directory: Handle, request: ListRequest): Promise<Listing>;
  fsstat(caller: Caller, file: Handle): Promise<Usage>;
  fsinfo(caller: Caller, file: Handle): Promise<Capabilities>;
  pathconf(caller: Caller, file: Handle): Promise<PathLimits>;
}

export interface ExportedPath {
  path: Buffer;
  clients: string[];
}

/** Turns a path on the server into a first handle, as the MOUNT protocol does. */
export interface Mountable {
  mount(caller: Caller, path: Buffer): Promise<Handle>;
  exports(caller: Caller): Promise<ExportedPath[]>;
}

/** Who a caller is on the server, in the ids that the caller sees in attributes. */
export interface Standing extends Identity {
  /** Acts as root there. */
  privileged: boolean;
  readOnly: boolean;
}
