import type { Handle, Standing } from '../../fs/file-system';

/** From the range that RFC 5531 leaves to users. Every reply starts with an NFSv3 status. */
export const EXTENSION_PROGRAM = 0x2047_4d54;
export const EXTENSION_VERSION = 1;

export const Procedure = { hello: 1, poll: 2, replay: 3, stage: 4, trees: 5, ranges: 6, whoami: 7 } as const;

export const ID_BYTES = 16;
export const MAX_BATCH_CHANGES = 512;
export const MAX_CHANGE_EXTENTS = 65_536;
export const MAX_STAGED_BYTES = 1024 ** 3;
export const MAX_POLLED_HANDLES = 4096;
export const MAX_TREE_ENTRIES = 10_000;
/** How many directories or ranges one bulk read may name, and how much data it may ask for. */
export const MAX_BULK_ITEMS = 512;
export const MAX_BULK_BYTES = 4 * 1024 * 1024;

export interface Hello {
  /** In hex. Lasts as long as the client's journal, and names its receipts. */
  client: string;
  /** In hex. New each time that the client starts, and so forgets what it was told. */
  run: string;
  root: Handle;
}

export interface Welcome {
  standing: Standing;
  /** In hex. Names the change log: a new name means that changes were missed, and everything needs checking. */
  changeLog: string;
}

export interface PollRequest {
  /** The cursor of the last reply that the client has dealt with, or 0. */
  since: number;
  /** The server answers sooner if something changes, and checks the client's files about this often. */
  periodMilliseconds: number;
}

export interface PollReply {
  cursor: number;
  changed: Handle[];
  /** Files that the server has stopped keeping track of, to bound its memory. */
  dropped: Handle[];
}
