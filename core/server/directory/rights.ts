import { constants, type BigIntStats } from 'node:fs';
import type { AttributeChanges } from '../../fs/attributes';
import { FsError } from '../../fs/errors';
import { Access, type Identity } from '../../fs/file-system';
import {
  accessByMode,
  checkOwnerChanges,
  checkSticky,
  isInGroup,
  owns,
  SET_GID,
  SET_UID,
  type Actor,
  type Ownership,
} from '../../fs/permissions';
import { Recent } from '../../fs/recent';
import type { Pin } from './pin';
import { ownershipOf } from './stats';
import { system } from './system';

const GROUP_EXECUTE = 0o010;
const MAX_MAKERS = 10_000;
/** To chown, this id means "leave it". */
const NO_ID = 0xffffffff;

function inodeKey(stats: BigIntStats): string {
  return `${stats.dev}:${stats.ino}:${stats.birthtimeNs}`;
}

/**
 * Decides what a caller may do. The kernel holds every call to the rights of the server's user, ACLs included; any
 * other caller is also held to the mode bits, as that caller.
 */
export class Rights {
  readonly isRoot: boolean;
  /** Who made the files that an unprivileged server could not give away, so that they can finish writing them. */
  private readonly makers = new Recent<string, number>(MAX_MAKERS);

  constructor(private readonly server: Identity) {
    this.isRoot = server.uid === 0;
  }

  /** Undefined where the kernel's own checks are the right ones. */
  private restricted({ uid, gid, groups }: Identity): Actor | undefined {
    if (uid === NO_ID || gid === NO_ID) throw new FsError('ACCES');
    return uid === 0 || uid === this.server.uid ? undefined : { uid, gid, groups, privileged: false };
  }

  private ownership(stats: BigIntStats, actor: Actor): Ownership {
    const ownership = ownershipOf(stats);
    return this.makers.get(inodeKey(stats)) === actor.uid ? { ...ownership, uid: actor.uid } : ownership;
  }

  async granted(caller: Identity, pin: Pin): Promise<number> {
    const actor = this.restricted(caller);
    return (await this.grantedToServer(pin)) & (actor ? accessByMode(actor, this.ownership(pin.stats, actor)) : ~0);
  }

  private async grantedToServer(pin: Pin): Promise<number> {
    const server = { ...this.server, privileged: this.isRoot };
    const file = ownershipOf(pin.stats);
    if (owns(server, file) || file.type === 'symlink') return accessByMode(server, file);
    let bits = 0;
    for (const bit of [constants.R_OK, constants.W_OK, constants.X_OK]) {
      bits |= await system.access(pin.path, bit).then(
        () => bit,
        () => 0,
      );
    }
    return accessByMode(server, { ...file, uid: server.uid, mode: bits << 6 });
  }

  /** Whether the caller has at least one of the `Access` bits. */
  allows(caller: Identity, stats: BigIntStats, anyOf: number): boolean {
    const actor = this.restricted(caller);
    if (!actor) return true;
    const file = this.ownership(stats, actor);
    return (file.type === 'file' && owns(actor, file)) || (accessByMode(actor, file) & anyOf) !== 0;
  }

  check(caller: Identity, stats: BigIntStats, anyOf: number): void {
    if (!this.allows(caller, stats, anyOf)) throw new FsError('ACCES');
  }

  /** Moving a folder to another parent rewrites its `..`, which takes write permission and no other. */
  checkReparent(caller: Identity, stats: BigIntStats): void {
    const actor = this.restricted(caller);
    if (!actor) return;
    const folder = this.ownership(stats, actor);
    if (!(accessByMode(actor, { ...folder, type: 'file' }) & Access.modify)) throw new FsError('ACCES');
  }

  checkUnlink(caller: Identity, directory: BigIntStats, file: BigIntStats): void {
    const actor = this.restricted(caller);
    if (actor) checkSticky(actor, this.ownership(directory, actor), this.ownership(file, actor));
  }

  /** Linux's `protected_hardlinks`: nobody may pin down a file that they could not change. */
  checkLink(caller: Identity, stats: BigIntStats): void {
    const actor = this.restricted(caller);
    if (!actor || owns(actor, this.ownership(stats, actor))) return;
    const file = ownershipOf(stats);
    const needed = Access.read | Access.modify;
    const isHarmless = file.type === 'file' && this.modeAfterWrite(caller, stats) === file.mode;
    if (!isHarmless || (accessByMode(actor, file) & needed) !== needed) throw new FsError('PERM');
  }

  checkDevice(caller: Identity): void {
    if (!this.isRoot || this.restricted(caller)) throw new FsError('PERM');
  }

  /** Checks a setattr, and returns it without set-id bits that the caller may not set. */
  vetChanges(caller: Identity, stats: BigIntStats, changes: AttributeChanges): AttributeChanges {
    if (changes.uid === NO_ID || changes.gid === NO_ID) throw new FsError('INVAL');
    const actor = this.restricted(caller);
    if (!actor) return changes;
    const file = this.ownership(stats, actor);
    const isOwner = owns(actor, file);
    if (!isOwner && (changes.uid !== undefined || changes.gid !== undefined)) throw new FsError('PERM');
    checkOwnerChanges(actor, file, changes);
    const touches = changes.atime === 'now' || changes.mtime === 'now';
    if (changes.size !== undefined || (touches && !isOwner)) this.check(caller, stats, Access.modify);
    const mode = this.permittedMode(actor, { ...file, gid: changes.gid ?? file.gid }, changes.mode);
    return { ...changes, mode, uid: this.isRoot ? changes.uid : undefined };
  }

  /** The owner, group and mode to give a new file. An id that is left out is right as the kernel sets it. */
  vetNewFile(
    caller: Identity,
    directory: BigIntStats,
    wanted: Pick<Ownership, 'type' | 'mode'> & AttributeChanges,
  ): AttributeChanges {
    if (wanted.uid === NO_ID || wanted.gid === NO_ID) throw new FsError('INVAL');
    const parent = ownershipOf(directory);
    const inherits = (parent.mode & SET_GID) !== 0;
    const mode = wanted.mode | (inherits && wanted.type === 'directory' ? SET_GID : 0);
    const born = { type: wanted.type, mode, uid: caller.uid, gid: inherits ? parent.gid : caller.gid };
    const actor = this.restricted(caller);
    const maker = actor ?? { ...this.server, privileged: this.isRoot };
    checkOwnerChanges(maker, { ...born, uid: maker.uid }, wanted);
    const gid = wanted.gid ?? born.gid;
    return {
      uid: this.isRoot ? (wanted.uid ?? born.uid) : undefined,
      gid: this.isRoot || isInGroup(this.server, gid) ? gid : undefined,
      mode: actor && wanted.type !== 'directory' ? this.permittedMode(actor, { ...born, gid }, mode) : mode,
    };
  }

  noteMaker(caller: Identity, stats: BigIntStats): void {
    if (this.isRoot) return;
    if (this.restricted(caller)) this.makers.set(inodeKey(stats), caller.uid);
    else this.makers.delete(inodeKey(stats));
  }

  private permittedMode(actor: Actor, file: Ownership, mode: number | undefined): number | undefined {
    if (mode === undefined) return undefined;
    // Without root, the file belongs to the server's user, whose rights a set-id bit would hand out.
    if (!this.isRoot && file.type !== 'directory') return mode & ~(SET_UID | SET_GID);
    return isInGroup(actor, file.gid) ? mode : mode & ~SET_GID;
  }

  /** The kernel clears set-id bits on a write, but not for a root server writing on someone's behalf. */
  modeAfterWrite(caller: Identity, stats: BigIntStats): number {
    const { mode, gid } = ownershipOf(stats);
    const actor = this.restricted(caller);
    if (!actor) return mode;
    return mode & ~(SET_UID | (mode & GROUP_EXECUTE || !isInGroup(actor, gid) ? SET_GID : 0));
  }

  async clearSetIds(caller: Identity, pin: Pin): Promise<void> {
    const mode = this.modeAfterWrite(caller, pin.stats);
    if (this.isRoot && mode !== ownershipOf(pin.stats).mode) await system.chmod(pin.path, mode);
  }
}
