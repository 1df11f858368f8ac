import type { Identity } from '../fs/file-system';
import type { ClientPattern } from './clients';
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

export interface Grant {
  access: 'read-write' | 'read-only' | 'none';
  /** Connections without a key must come from a port below 1024. */
  reservedPort: boolean;
  /** Absolute symlinks are given out relative to where they are. */
  relativeLinks: boolean;
  ids: MappedIds | PersonalIds;
}

export interface Rule {
  client: ClientPattern;
  grant: Grant;
  origin?: Origin;
}

export interface Export {
  /** Absolute and normalised. */
  path: Buffer;
  /** The first that matches the client decides. */
  rules: Rule[];
  origin?: Origin;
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
  return [{ path, rules: [{ client: { kind: 'everyone', text: '*' }, grant }] }];
}
