import type { AttributeChanges, Attributes } from './attributes';
import { FsError } from './errors';
import { Access, type Identity } from './file-system';

export const SET_UID = 0o4000;
export const SET_GID = 0o2000;
export const STICKY = 0o1000;

export interface Actor extends Identity {
  privileged: boolean;
}

export type Ownership = Pick<Attributes, 'type' | 'mode' | 'uid' | 'gid'>;

export function isInGroup(actor: Identity, gid: number): boolean {
  return actor.gid === gid || actor.groups.includes(gid);
}

export function owns(actor: Actor, file: Ownership): boolean {
  return actor.privileged || actor.uid === file.uid;
}

function modeBitsFor(actor: Actor, file: Ownership): number {
  if (actor.privileged) return file.type === 'directory' || file.mode & 0o111 ? 7 : 6;
  if (actor.uid === file.uid) return file.mode >> 6;
  return isInGroup(actor, file.gid) ? file.mode >> 3 : file.mode;
}

/** The `Access` bits that the file's mode gives the actor. */
export function accessByMode(actor: Actor, file: Ownership): number {
  const bits = modeBitsFor(actor, file);
  const read = bits & 4 ? Access.read : 0;
  const write = bits & 2 ? Access.modify | Access.extend : 0;
  if (file.type !== 'directory') return read | write | (bits & 1 ? Access.execute : 0);
  return bits & 1 ? read | Access.lookup | (write && write | Access.delete) : read;
}

/** In a sticky directory, only the owner of the file or of the directory may take a name away. */
export function checkSticky(actor: Actor, directory: Ownership, file: Ownership): void {
  if (directory.mode & STICKY && !owns(actor, directory) && !owns(actor, file)) throw new FsError('PERM');
}

/** The changes of owner, group, mode and time that POSIX reserves for the owner or for root. */
export function checkOwnerChanges(actor: Actor, file: Ownership, changes: AttributeChanges): void {
  if (actor.privileged) return;
  const { mode, uid = file.uid, gid = file.gid, atime, mtime } = changes;
  const needsOwner = mode !== undefined || gid !== file.gid || typeof atime === 'bigint' || typeof mtime === 'bigint';
  const joinsForeignGroup = gid !== file.gid && !isInGroup(actor, gid);
  if (uid !== file.uid || joinsForeignGroup || (needsOwner && !owns(actor, file))) throw new FsError('PERM');
}
