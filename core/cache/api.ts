import type { Handle, Identity, Name } from '../fs/file-system';
import type { LiveFileSystem } from '../fs/live';
import type { Log } from '../fs/log';
import type { FailureKind } from '../fs/user-error';
import type { Dial } from '../link/remote';

export interface CacheOptions {
  /** Holds the tree, the journal and unsent data: the only copy of that work. */
  stateDirectory: string;
  /** Holds only what can be fetched again, so it may be deleted at any time. */
  cacheDirectory: string;
  dial: Dial;
  /** The local user. Every call to the server is made as this user, whoever the caller is. */
  owner: Identity;
  /** The cap on file contents, cached and unsent together. */
  cacheBytes: number;
  /** False keeps attributes and names, but no content that the server has. */
  keepsData?: boolean;
  writeThrough: boolean;
  /** Absent for no limit. */
  uploadBytesPerSecond?: number;
  pollSeconds: number;
  /** How long a call that needs the server waits for it. */
  offlineWaitSeconds: number;
  log: Log;
}

export type ConflictKind =
  'edit-edit' | 'edit-delete' | 'delete-edit' | 'create-create' | 'rename' | 'removed-folder' | 'interrupted';

/** Paths here are for display, relative to the workspace's root. */
export interface Conflict {
  id: number;
  kind: ConflictKind;
  path: string;
  /** Where our version is, if there is one. */
  copyPath?: string;
  message: string;
  /** Milliseconds since 1970. */
  time: number;
}

export type ConflictChoice = 'mine' | 'theirs' | 'both';

/** A change that the server refused, or whose data is damaged. It blocks only what depends on it. */
export interface Refusal {
  id: number;
  path: string;
  operation: string;
  /** An FsError code, or `DAMAGED`. */
  code: string;
  message: string;
}

export interface CacheStatus {
  /** `halted`: the server turned us away, so nothing is retried until `connect` or `sync` is called. */
  link: 'connecting' | 'online' | 'offline' | 'halted';
  linkError?: { kind: FailureKind; message: string };
  pendingOperations: number;
  pendingBytes: number;
  conflicts: number;
  refused: number;
  cacheBytes: number;
  /** Calls to the server, other than polls and heartbeats. */
  linkRequests: number;
}

/** Byte counts since the cache was opened. */
export interface CacheMeters {
  sent: number;
  received: number;
  /** What programs read and what of it was answered with no wait for the server. */
  read: number;
  readFromCache: number;
}

export interface QueuedChange {
  id: number;
  path: string;
  operation: string;
  bytes: number;
  /** Absent unless it is on its way now. */
  sentBytes?: number;
}

/** A change that has reached the server, or one that somebody else made there. `path` costs a little to ask for. */
export type Activity = { path(): string } & ({ kind: 'sent'; operation: string; bytes: number } | { kind: 'changed' });

export interface NodeDescription {
  /** The server's handle, once there is one. */
  remote?: Handle;
  /** It was created through this cache. */
  madeHere: boolean;
  /** One of its names, with the local handle of the directory. */
  place?: { directory: Handle; name: Name };
}

/** A workspace's client proxy. Methods that a person's command leads to reject with a `UserError`. */
export interface WorkspaceCache {
  readonly fs: LiveFileSystem;
  /** Makes one attempt now, and from then on reconnects by itself. */
  connect(): Promise<void>;
  /** Undefined until the server has been reached once; after that the workspace works without it. */
  root(): Handle | undefined;
  /** Cheap enough to call several times a second. */
  status(): CacheStatus;
  /** Resolves once every change made before the call is on the server's disk; else rejects as `unsent`. */
  sync(signal?: AbortSignal): Promise<void>;
  /** Checks everything against the server again. */
  refresh(): Promise<void>;
  conflicts(): Conflict[];
  resolveConflict(id: number, keep: ConflictChoice): Promise<void>;
  refusals(): Refusal[];
  retry(id: number): Promise<void>;
  /** Copies what the change holds to a new local path, which must be outside every mount, then discards the change. */
  saveElsewhere(id: number, destination: string): Promise<void>;
  discard(id: number): Promise<void>;
  /** Resolves once everything under the path is cached, and keeps it so. The path is relative to the root. */
  pin(path: string): Promise<void>;
  unpin(path: string): Promise<void>;
  pins(): string[];
  meters(): CacheMeters;
  /** The first changes in line. */
  queue(limit: number): QueuedChange[];
  /** The listener runs at once, and must be quick. Returns the function that unsubscribes. */
  onActivity(listener: (activity: Activity) => void): () => void;
  /** While paused, changes are sent only for `sync`, for write-through, and to make room in a full cache. */
  pauseUploads(paused: boolean): void;
  /** Drops cached content, but for what is pinned or needed by unsent work. */
  clear(): void;
  /** Throws like any call with a bad handle. */
  describe(local: Handle): NodeDescription;
  /** Knows only what is cached. */
  localHandleOf(remote: Handle): Handle | undefined;
  /** Makes the journal durable and stops. Unsent work stays for next time. */
  close(): Promise<void>;
}
