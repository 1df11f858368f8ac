import type { Attributes, Timestamp } from '../../fs/attributes';
import type { FsErrorCode } from '../../fs/errors';
import type { Entry, Handle } from '../../fs/file-system';
import type { NodeId, Operation } from './operation';

/** Tells one content of a regular file from another. Not ctime, which a rename, a link or a backup moves too. */
export interface Version {
  size: bigint;
  mtime: Timestamp;
}

export function versionOf({ type, size, mtime }: Attributes): Version | undefined {
  return type === 'file' ? { size, mtime } : undefined;
}

/** Without a version to expect, anything matches. */
export function hasVersion(file: Version, expected: Version | undefined): boolean {
  return !expected || (file.size === expected.size && file.mtime === expected.mtime);
}

/** What the client last knew of a file on the server. */
export interface KnownFile {
  handle: Handle;
  version?: Version;
}

export interface Extent {
  offset: number;
  length: number;
}

/** Cut the file to `keep` bytes, write the extents, and make it `size` bytes long. */
export interface Content {
  keep: number;
  size: number;
  /** In order, and not overlapping. */
  extents: Extent[];
  /** The range lies inside one extent. */
  read(offset: number, length: number): Promise<Buffer>;
}

export const TOKEN_BYTES = 12;

export interface Change {
  /** Random, in hex, and the same on every attempt until the client has the outcome. */
  token: string;
  /** An earlier attempt may have got as far as the server. */
  retry: boolean;
  operation: Operation;
  content?: Content;
}

export interface Batch {
  changes: Change[];
  /** Every file that the changes name, but for those that they create. */
  known: Map<NodeId, KnownFile>;
}

export const conflictReasons = [
  'changed',
  'gone',
  'taken',
  'target-gone',
  'moved',
  'no-directory',
  'not-empty',
] as const;
export type ConflictReason = (typeof conflictReasons)[number];

export interface Done {
  status: 'done';
  /** The file as the operation left it. */
  file?: Entry;
  /** The file's content is now the client's, so its version is the one to expect from here on. */
  current: boolean;
  /** It found its own or somebody's earlier work, so what the client has cached may be incomplete. */
  resumed?: boolean;
  /** The content arrived, but the new owner or mode was refused. */
  unapplied?: FsErrorCode;
}

export type Outcome =
  | Done
  | { status: 'conflict'; reason: ConflictReason }
  /** With `version`, part of the content was written and left the file so. */
  | { status: 'refused'; code: FsErrorCode; version?: Version }
  /** Not tried, because something that it depends on did not succeed. */
  | { status: 'skipped' };

export function conflict(reason: ConflictReason): Outcome {
  return { status: 'conflict', reason };
}

/** How far a change got: under way, with checksums of what it overwrites, or finished. */
export type Receipt = { status: 'started'; overwritten: Buffer } | Done;

/** Remembers receipts by token, through a crash of whoever replays. */
export interface Ledger {
  get(token: string): Receipt | undefined;
  put(token: string, receipt: Receipt): void;
}

export function contentBytes(content: Pick<Content, 'extents'> | undefined): number {
  return content?.extents.reduce((sum, extent) => sum + extent.length, 0) ?? 0;
}

/** Cuts extents at multiples of `step`, leaving out what lies outside `[from, to)`. */
export function* cutExtents(extents: Extent[], step: number, from = 0, to = Infinity): Generator<Extent> {
  for (const extent of extents) {
    const end = Math.min(extent.offset + extent.length, to);
    for (let offset = Math.max(extent.offset, from); offset < end;) {
      const length = Math.min(end - offset, step - (offset % step));
      yield { offset, length };
      offset += length;
    }
  }
}
