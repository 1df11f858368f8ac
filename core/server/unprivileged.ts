import { configError, describeOrigin } from '../access/config-text';
import type { MappedRange } from '../access/id-map';
import { NOBODY, type MappedIds, type Policy } from '../access/policy';
import type { Identity } from '../fs/file-system';
import type { Log } from '../fs/log';
import { isInGroup } from '../fs/permissions';

function firstBeyond(ranges: MappedRange[] = [], isOurs: (id: number) => boolean): MappedRange | undefined {
  return ranges.find(({ first, last, server }) => {
    if (server === undefined) return false;
    for (let id = server; id <= server + last - first; id++) if (!isOurs(id)) return true;
    return false;
  });
}

function shortfalls(ids: MappedIds, user: Identity): string[] {
  const usesAnonymous = ids.allSquash || ids.anonymousUid !== NOBODY;
  return [
    !ids.rootSquash && "no_root_squash gives a client's root only this user's rights",
    usesAnonymous && ids.anonymousUid !== user.uid && 'files that anonymous users make will belong to this user',
    !ids.map && !ids.allSquash && 'files that other uids make will belong to this user',
    firstBeyond(ids.map?.gid, (gid) => isInGroup(user, gid)) && 'the map names a group that this user is not in',
  ].filter((shortfall) => typeof shortfall === 'string');
}

/** Says what a server that is not root cannot do for a policy. A map to other accounts is refused outright. */
export function checkUnprivileged(policy: Policy, user: Identity, log: Log): void {
  for (const { grant, origin } of policy.flatMap(({ rules }) => rules)) {
    if (grant.ids.kind !== 'mapped' || grant.access !== 'read-write') continue;
    const foreign = firstBeyond(grant.ids.map?.uid, (uid) => uid === user.uid);
    if (foreign) {
      throw configError(
        foreign.origin,
        `this maps to another account, but the server runs as uid ${user.uid} and can only make files as that user. ` +
          `Map to ${user.uid}, run the server as root, or put an NFS server behind it with --upstream`,
      );
    }
    for (const shortfall of shortfalls(grant.ids, user)) {
      log.warn({ rule: origin && describeOrigin(origin), uid: user.uid }, `The server is not root: ${shortfall}`);
    }
  }
}
