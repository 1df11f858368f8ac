import type { Identity } from '../fs/file-system';
import { isInGroup } from '../fs/permissions';
import { inRange, MAX_ID, toClient, toServer, type IdRange, type MappedRange } from './id-map';
import { NOBODY, type Grant, type IdMapping, type MappedIds, type SharedIds } from './policy';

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
  /** By `anon=-1`, or a mapping to -1. */
  isRefused?: boolean;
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
  // Root can store any id, and a swap loses none of them.
  if (user.uid === 0) {
    const [uids, gids] = [swapping(caller.uid, 0), swapping(caller.gid, user.gid)];
    return { acting: user, isAnonymous: false, foldsGroups: false, uids, gids };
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
  return { acting: user, isAnonymous: false, foldsGroups: true, uids, gids };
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

function mappedTranslation({ ranges }: Pick<IdRules, 'ranges'>, sent: number, acting: number): Translation {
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

/** Whether the call came with AUTH_NONE. */
export function isUnauthenticated(caller: Identity): boolean {
  return 'unauthenticated' in caller && caller.unauthenticated === true;
}

/** Undefined if the id is unknown and nothing maps it. */
function mapShared(id: number, mappings: IdMapping[], hasRootAccess: boolean): number | 'refused' | undefined {
  if (hasRootAccess) return id > MAX_ID ? undefined : id;
  const isUnknown = id === 0 || id > MAX_ID;
  const mapping = mappings.find(
    ({ client }) => client === id || client === 'all' || (client === 'unknown' && isUnknown),
  );
  return mapping?.server ?? (isUnknown ? undefined : id);
}

function sharedIdentity(caller: Identity, ids: SharedIds): { acting: Identity | 'refused'; isAnonymous: boolean } {
  const { anonymous, root } = ids;
  if (ids.isUnauthenticated || isUnauthenticated(caller)) return { acting: anonymous, isAnonymous: true };
  if (root && caller.uid === 0) return { acting: root.uid === 0 ? caller : root, isAnonymous: false };
  const group = (id: number): ReturnType<typeof mapShared> => mapShared(id, ids.gids, root !== undefined);
  const [uid, gid, others] = [
    mapShared(caller.uid, ids.uids, root !== undefined),
    group(caller.gid),
    caller.groups.map(group),
  ];
  if (uid === 'refused' || gid === 'refused' || others.includes('refused'))
    return { acting: 'refused', isAnonymous: true };
  if (uid === undefined) return { acting: anonymous, isAnonymous: true };
  const groups = [...new Set(others.filter((id) => typeof id === 'number'))];
  const unknownGid = anonymous === 'refused' ? NOBODY : anonymous.gid;
  return { acting: { uid, gid: gid ?? unknownGid, groups }, isAnonymous: uid === NOBODY };
}

function sharedPersona(caller: Identity, ids: SharedIds): Persona {
  const { acting, isAnonymous } = sharedIdentity(caller, ids);
  const { uid, gid, groups } = acting === 'refused' ? { uid: NOBODY, gid: NOBODY, groups: [] } : acting;
  return {
    acting: { uid, gid, groups },
    // With anon=0 a site asks for root's rights, set-id files and devices included.
    isAnonymous: isAnonymous && uid !== 0,
    isRefused: acting === 'refused',
    foldsGroups: false,
    uids: mappedTranslation({}, caller.uid, uid),
    gids: mappedTranslation({}, caller.gid, gid),
  };
}

/** An account's ids are the server's already, so rules about a client's numbers can only refuse them. */
function forAccounts(ids: MappedIds | SharedIds): MappedIds | SharedIds {
  if (ids.kind === 'mapped') return { ...ids, map: undefined, squashUids: [], squashGids: [] };
  const stillApplies = ({ client, server }: IdMapping): boolean => typeof client !== 'number' || server === 'refused';
  return { ...ids, uids: ids.uids.filter(stillApplies), gids: ids.gids.filter(stillApplies) };
}

/** With an `account`, the caller is that user whatever they claim, and is squashed as that user would be. */
export function personaOf(caller: Identity, ids: Grant['ids'], account?: Identity): Persona {
  if (ids.kind === 'personal') return personalPersona(caller, account ?? ids.user);
  if (!account) return ids.kind === 'mapped' ? mappedPersona(caller, ids) : sharedPersona(caller, ids);
  const { acting, isAnonymous, isRefused } = personaOf(account, forAccounts(ids));
  return { ...personalPersona(caller, acting), isAnonymous, isRefused };
}
