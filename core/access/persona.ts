import type { Identity } from '../fs/file-system';
import { isInGroup } from '../fs/permissions';
import { inRange, MAX_ID, toClient, toServer, type IdRange, type MappedRange } from './id-map';
import { NOBODY, type Grant, type MappedIds } from './policy';

/** Translates user ids, or group ids, for one caller. */
interface Translation {
  show(serverId: number): number;
  /** Undefined if the id means nothing on the server. */
  store(shownId: number): number | undefined;
}

/** One caller under one grant. */
export interface Persona {
  acting: Identity;
  isAnonymous: boolean;
  /** Several of the server's groups show as the caller's one, so asking for that one is no choice of group. */
  foldsGroups: boolean;
  uids: Translation;
  gids: Translation;
}

/** The id to show for someone whom the caller must not take for themselves. */
function strangerTo(own: readonly number[]): number {
  let id = NOBODY;
  while (own.includes(id)) id--;
  return id;
}

function swapping(one: number, other: number): Translation {
  const swap = (id: number): number => (id === one ? other : id === other ? one : id);
  return { show: swap, store: swap };
}

function personalPersona(caller: Identity, user: Identity): Persona {
  const persona = { acting: user, isAnonymous: false };
  // Root can store any id, and a swap loses none of them.
  if (user.uid === 0) {
    return { ...persona, foldsGroups: false, uids: swapping(caller.uid, 0), gids: swapping(caller.gid, user.gid) };
  }
  const uids: Translation = {
    show: (uid) => (uid === user.uid ? caller.uid : uid === caller.uid ? strangerTo([uid]) : uid),
    store: (uid) => (uid === caller.uid ? user.uid : undefined),
  };
  const gids: Translation = {
    show(gid) {
      if (isInGroup(user, gid)) return caller.gid;
      return isInGroup(caller, gid) ? strangerTo([caller.gid, ...caller.groups]) : gid;
    },
    store: (gid) => (gid === caller.gid ? user.gid : gid),
  };
  return { ...persona, foldsGroups: true, uids, gids };
}

interface IdRules {
  ranges?: MappedRange[];
  squashed: IdRange[];
  anonymous: number;
}

/** Undefined if the id is squashed. Root is squashed after mapping, so a map may give a client's root an account. */
function credential(id: number, { ranges, squashed }: IdRules, ids: MappedIds): number | undefined {
  if (ids.allSquash || id > MAX_ID || squashed.some((range) => inRange(id, range))) return undefined;
  const mapped = ranges ? toServer(ranges, id) : id;
  return mapped === 0 && ids.rootSquash ? undefined : mapped;
}

function mappedTranslation({ ranges }: IdRules, sent: number, acting: number): Translation {
  if (!ranges) return { show: (id) => id, store: (id) => (id === sent ? acting : id) };
  const own = toServer(ranges, sent) === acting ? sent : (toClient(ranges, acting) ?? NOBODY);
  return {
    show: (id) => (id === acting ? own : (toClient(ranges, id) ?? strangerTo([own]))),
    store: (id) => (id === sent || id === own ? acting : toServer(ranges, id)),
  };
}

function mappedPersona(caller: Identity, ids: MappedIds): Persona {
  const users = { ranges: ids.map?.uid, squashed: ids.squashUids, anonymous: ids.anonymousUid };
  const groups = { ranges: ids.map?.gid, squashed: ids.squashGids, anonymous: ids.anonymousGid };
  const uid = credential(caller.uid, users, ids);
  // Someone who is anonymous brings no groups along.
  const group = (gid: number): number | undefined => (uid === undefined ? undefined : credential(gid, groups, ids));
  const acting = {
    uid: uid ?? users.anonymous,
    gid: group(caller.gid) ?? groups.anonymous,
    groups: caller.groups.flatMap((gid) => group(gid) ?? []),
  };
  return {
    acting,
    isAnonymous: uid === undefined,
    foldsGroups: false,
    uids: mappedTranslation(users, caller.uid, acting.uid),
    gids: mappedTranslation(groups, caller.gid, acting.gid),
  };
}

export function personaOf(caller: Identity, ids: Grant['ids']): Persona {
  return ids.kind === 'personal' ? personalPersona(caller, ids.user) : mappedPersona(caller, ids);
}
