import { realpath, stat } from 'node:fs/promises';
import { isAbsolute, resolve } from 'node:path';
import { configError, quote, type Origin } from '../../access/config-text';
import { noOptions, type OptionSets } from '../../access/share-options';
import { messageOf, systemCode } from '../../fs/errors';
import { UserError } from '../../fs/user-error';
import { MAX_MOUNT_PATH_BYTES } from '../../nfs/protocol';
import { realFile } from '../editing';
import {
  allShares,
  checkName,
  DEFAULT_GROUP,
  groupNamed,
  type Group,
  type Placed,
  type Store,
  type StoredShare,
} from './model';

export interface ShareRequest {
  path: string;
  options?: OptionSets;
  description?: string;
  resource?: string;
  isTransient: boolean;
  origin: Origin;
}

/** A symlink is never shared, but the folder that it leads to. */
async function folderAt(path: string, origin: Origin): Promise<string> {
  if (!isAbsolute(path)) throw configError(origin, `${quote(path)} is not a full path`);
  const real = await realpath(path).catch((error: unknown) => {
    const cause = systemCode(error) === 'ENOENT' ? 'there is no such folder' : messageOf(error);
    throw configError(origin, `cannot share ${quote(path)}: ${cause}`);
  });
  if (!(await stat(real)).isDirectory()) throw configError(origin, `${quote(path)} is not a folder`);
  if (Buffer.byteLength(real) <= MAX_MOUNT_PATH_BYTES) return real;
  throw configError(origin, `${quote(path)} is over the ${MAX_MOUNT_PATH_BYTES} bytes that a client can ask for`);
}

function placeOf(store: Store, path: string): Placed | undefined {
  return allShares(store).find(({ share }) => share.path === path);
}

/** By its path or its resource name. Its folder need not exist any more. */
export async function findShare(store: Store, given: string, within?: Group): Promise<Placed> {
  const placed =
    allShares(store).find(({ share }) => share.resource === given) ??
    placeOf(store, resolve(given)) ??
    placeOf(store, await realFile(given));
  if (!placed)
    throw new UserError('not-found', `${quote(given)} is not shared. "gridmount sharemgr show" lists the shares.`);
  if (!within || placed.group === within) return placed;
  throw new UserError('not-found', `${quote(given)} is in the group ${placed.group.name}, not in ${within.name}.`);
}

export function setResource(store: Store, share: StoredShare, resource: string, origin: Origin): void {
  const taken = allShares(store).find((other) => other.share !== share && other.share.resource === resource);
  if (taken) throw configError(origin, `the resource name ${resource} is taken by ${quote(taken.share.path)}`);
  share.resource = checkName(resource, 'resource', origin);
}

export async function addShare(store: Store, group: Group, request: ShareRequest): Promise<void> {
  const { options = noOptions(), description, resource, isTransient, origin } = request;
  const path = await folderAt(request.path, origin);
  const earlier = placeOf(store, path);
  if (earlier) {
    throw configError(
      origin,
      `${quote(path)} is in the group ${earlier.group.name} already. Use move-share to move it`,
    );
  }
  const share: StoredShare = { path, options, description, isTransient, isStopped: false, origin };
  if (resource !== undefined) setResource(store, share, resource, origin);
  group.shares.push(share);
}

export function removeShare({ group, share }: Placed): void {
  group.shares.splice(group.shares.indexOf(share), 1);
}

/** The `share` command. Sharing a path again replaces its options: for good, or until the next start. */
export async function shareFolder(store: Store, request: ShareRequest): Promise<void> {
  const { options = noOptions(), isTransient, origin } = request;
  const earlier = placeOf(store, await folderAt(request.path, origin));
  const group = earlier?.group ?? groupNamed(store, DEFAULT_GROUP);
  if (!group.isEnabled || !group.hasNfs) {
    const remedy = group.isEnabled ? 'create -P nfs' : 'enable';
    throw configError(
      origin,
      `the group ${group.name} shares nothing. Run "gridmount sharemgr ${remedy} ${group.name}"`,
    );
  }
  if (earlier && isTransient && !earlier.share.isTransient) {
    Object.assign(earlier.share, { temporary: options, isStopped: false, origin });
    return;
  }
  if (earlier) removeShare(earlier);
  await addShare(store, group, request);
}

/** The `unshare` command. A persistent share comes back at the next start, unless this is to last too. */
export async function unshareFolder(store: Store, path: string, isLasting: boolean): Promise<void> {
  const placed = await findShare(store, path);
  if (isLasting || placed.share.isTransient) removeShare(placed);
  else Object.assign(placed.share, { isStopped: true, temporary: undefined });
}
