import type { Identity } from '../fs/file-system';
import type { Charset } from './charset';
import { EVERYONE, type ClientPattern } from './clients';
import type { Origin } from './config-text';
import type { IdMap, IdRange } from './id-map';

export const NOBODY = 65_534;

export interface MappedIds {
  kind: 'mapped';
  /** Absent: ids pass as sent. */
  map?: IdMap;
  rootSquash: boolean;
  allSquash: boolean;
  squashUids: IdRange[];
  squashGids: IdRange[];
  anonymousUid: number;
  anonymousGid: number;
}

/** Every caller acts as one user, and sees that user's files as their own. */
export interface PersonalIds {
  kind: 'personal';
  user: Identity;
}

export interface IdMapping {
  /** `unknown` is whoever would otherwise be anonymous. */
  client: number | 'all' | 'unknown';
  server: number | 'refused';
}

/** share_nfs's rules for ids: `root=` first, then the first mapping that fits, then `anon=`. */
export interface SharedIds {
  kind: 'shared';
  anonymous: Identity | 'refused';
  /** Under `sec=none`, no credential counts. */
  isUnauthenticated: boolean;
  /** Who root is, for a host that has root access. */
  root?: Identity;
  uids: IdMapping[];
  gids: IdMapping[];
}

export interface Grant {
  access: 'read-write' | 'read-only' | 'none';
  /** Connections without a key must come from a port below 1024. */
  reservedPort: boolean;
  /** Absolute symlinks are given out relative to where they are. */
  relativeLinks: boolean;
  ids: MappedIds | PersonalIds | SharedIds;
  /** The account that the caller's key is bound to. It replaces the ids that they send. */
  account?: Identity;
  /** The client's names are in this character set. */
  charset?: Charset;
}

/** Changes a rule's grant for some of the clients that the rule admits. */
export interface Amendment {
  client: ClientPattern;
  text: string;
  apply: (grant: Grant) => Grant;
}

export interface Rule {
  client: ClientPattern;
  grant: Grant;
  origin?: Origin;
  /** A share's rule applies under one security mode, and was written as this option. */
  security?: string;
  text?: string;
  amendments?: Amendment[];
}

/** The options of a share that hold for all of its clients. */
export interface Traits {
  modes: string[];
  /** From a share around it, it looks like an empty folder. */
  isHidden: boolean;
  isPublic: boolean;
  noSubfolders: boolean;
  noSetIds: boolean;
  hidesUnreadable: boolean;
  asyncWrites: boolean;
  index?: Buffer;
  logTag?: string;
  /** All that its rules use. */
  charsets?: Charset[];
}

export interface Export {
  /** Absolute and normalised. */
  path: Buffer;
  /** The first that matches the client decides. */
  rules: Rule[];
  origin?: Origin;
  /** Only a share has these. Unlike a GVFS export, it shuts out the clients that it does not name. */
  traits?: Traits;
}

/** What a session key is bound to. */
export interface KeyTerms {
  /** Absent: all of them. */
  shares?: string[];
  account?: string;
}

/** mountd's settings. */
export interface Conduct {
  rejectMounts?: boolean;
  verbose?: boolean;
  /** Absent: a client sees the exports that it may mount, with their lists of clients. */
  showmountInfo?: 'full' | 'none';
}

/** Who may do what. Every kind of configuration compiles into this. */
export type Policy = Export[];

export const IDS_AS_SENT: MappedIds = {
  kind: 'mapped',
  rootSquash: true,
  allSquash: false,
  squashUids: [],
  squashGids: [],
  anonymousUid: NOBODY,
  anonymousGid: NOBODY,
};

/** One folder for everyone who can connect. */
export function singleFolderPolicy(path: Buffer, ids: Grant['ids']): Policy {
  const grant: Grant = { access: 'read-write', reservedPort: false, relativeLinks: false, ids };
  return [{ path, rules: [{ client: EVERYONE, grant }] }];
}
