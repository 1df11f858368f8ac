import { configError, quote, type Origin } from '../../access/config-text';
import { effectiveOptions, noOptions, type OptionSets } from '../../access/share-options';
import { UserError } from '../../fs/user-error';
import type { Settings } from '../settings';

export const DEFAULT_GROUP = 'default';

export interface StoredShare {
  /** Absolute, and without symlinks. */
  path: string;
  resource?: string;
  description?: string;
  /** They override the group's. */
  options: OptionSets;
  /** Lasts until its group or the server is stopped. */
  isTransient: boolean;
  /** Configured, but not shared until the next start. */
  isStopped: boolean;
  /** Given to `share`. Until the next start, they replace all other options. */
  temporary?: OptionSets;
  origin: Origin;
}

export interface Group {
  name: string;
  isEnabled: boolean;
  /** Whether the protocol is on. Without it, nothing in the group is shared. */
  hasNfs: boolean;
  options: OptionSets;
  shares: StoredShare[];
}

export interface Store {
  groups: Group[];
  settings: Settings;
}

export interface Placed {
  group: Group;
  share: StoredShare;
}

export function checkName(name: string, what: 'group' | 'resource', origin: Origin): string {
  if (/^[a-z][\w-]{0,254}$/i.test(name)) return name;
  throw configError(
    origin,
    `${quote(name)} cannot name a ${what}. Start with a letter, then use letters, digits, - and _`,
  );
}

export function newGroup(name: string): Group {
  return { name, isEnabled: true, hasNfs: true, options: noOptions(), shares: [] };
}

export function groupNamed(store: Store, name: string): Group {
  const group = store.groups.find((candidate) => candidate.name === name);
  if (group) return group;
  throw new UserError('not-found', `There is no group ${quote(name)}. "gridmount sharemgr list" shows the groups.`);
}

export function allShares(store: Store): Placed[] {
  return store.groups.flatMap((group) => group.shares.map((share) => ({ group, share })));
}

export function isActive({ group, share }: Placed): boolean {
  return group.isEnabled && group.hasNfs && !share.isStopped;
}

export function optionsOf({ group, share }: Placed): OptionSets {
  return share.temporary ? effectiveOptions(share.temporary) : effectiveOptions(share.options, group.options);
}

/** Puts the group's shares back as they are configured. */
export function startGroup(group: Group): void {
  for (const share of group.shares) Object.assign(share, { isStopped: false, temporary: undefined });
}

export function stopGroup(group: Group): void {
  group.shares = group.shares.filter(({ isTransient }) => !isTransient);
  for (const share of group.shares) Object.assign(share, { isStopped: true, temporary: undefined });
}

/** Leaves what a reboot leaves. */
export function forgetTransient(store: Store): void {
  for (const group of store.groups) {
    stopGroup(group);
    startGroup(group);
  }
}
