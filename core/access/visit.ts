import type { AttributeChanges, Attributes, FileType, Transition } from '../fs/attributes';
import { FsError } from '../fs/errors';
import {
  Access,
  type Caller,
  type Created,
  type Entry,
  type FileSystem,
  type Handle,
  type Identity,
  type Standing,
} from '../fs/file-system';
import { SET_GID, SET_UID } from '../fs/permissions';
import { personaOf, type Persona } from './persona';
import type { Grant } from './policy';
import type { Seal } from './seal';
import type { Share, Transfer } from './shares';

const CHANGING = Access.modify | Access.extend | Access.delete;
const SET_IDS = SET_UID | SET_GID;

/** One request's view of one export: who the caller is there, and how what goes in and out is translated. */
export class Visit {
  readonly fs: FileSystem;
  /** The caller as the export's file system must see them. */
  readonly caller: Caller;
  private readonly persona: Persona;

  constructor(
    readonly sender: Caller,
    readonly share: Share,
    readonly grant: Grant,
    /** Unsealed. */
    readonly handle: Handle,
    /** The handle is of an empty folder that stands in for a nested export. */
    readonly isCover = false,
  ) {
    this.fs = share.fs;
    this.persona = personaOf(sender, grant.ids, grant.account);
    this.caller = Object.assign({}, sender, this.persona.acting);
  }

  get isAtRoot(): boolean {
    return this.handle.equals(this.share.root);
  }

  get isAnonymous(): boolean {
    return this.persona.isAnonymous;
  }

  get isRefused(): boolean {
    return this.persona.isRefused ?? false;
  }

  /** Whether the caller may make device nodes. */
  get isPrivileged(): boolean {
    return this.caller.uid === 0 && !this.persona.isAnonymous && !this.share.rootActsAs;
  }

  /** In the server's own ids. */
  actingAs(): Identity {
    const { uid, gid, groups } = (this.caller.uid === 0 && this.share.rootActsAs) || this.caller;
    return { uid, gid, groups };
  }

  standing(): Standing {
    const { uids, gids } = this.persona;
    const { uid, gid, groups } = this.actingAs();
    return {
      uid: uids.show(uid),
      gid: gids.show(gid),
      groups: [...new Set(groups.map((group) => gids.show(group)))],
      privileged: uid === 0,
      readOnly: this.grant.access !== 'read-write',
    };
  }

  async access(wanted: number): Promise<number> {
    if (this.isRefused) return 0;
    const possible = this.grant.access === 'read-write' ? wanted : wanted & ~CHANGING;
    return possible & (await this.fs.access(this.caller, this.handle, possible));
  }

  /** A name or a link's target from the client, as the server stores it. */
  toServer(text: Buffer): Buffer {
    const converted = this.grant.charset ? this.grant.charset.toServer(text) : text;
    if (!converted) throw new FsError('INVAL', "the name is not in the client's character set");
    return converted;
  }

  /** Undefined if the client's character set cannot spell it. */
  toClient(text: Buffer): Buffer | undefined {
    return this.grant.charset ? this.grant.charset.toClient(text) : text;
  }

  record(action: Transfer['action'], details: Pick<Transfer, 'name' | 'bytes' | 'to'>): void {
    this.share.record?.({ action, caller: this.caller, handle: this.handle, ...details });
  }

  attributes(attributes: Attributes): Attributes {
    const uid = this.persona.uids.show(attributes.uid);
    const gid = this.persona.gids.show(attributes.gid);
    return uid === attributes.uid && gid === attributes.gid ? attributes : { ...attributes, uid, gid };
  }

  /** For a result that may carry attributes. */
  result<T extends { attributes?: Attributes }>(result: T): T {
    return result.attributes ? { ...result, attributes: this.attributes(result.attributes) } : result;
  }

  transition(transition: Transition): Transition {
    return transition.after ? { ...transition, after: this.attributes(transition.after) } : transition;
  }

  entry({ handle, attributes }: Entry, seal: Seal = this.share.seal): Entry {
    return { handle: seal.wrap(handle), attributes: this.attributes(attributes) };
  }

  /** The visited file's own entry. A cover stays a cover. */
  own(entry: Entry): Entry {
    return this.entry(entry, this.isCover ? this.share.cover : this.share.seal);
  }

  created(created: Created): Created {
    const { handle, attributes } = this.entry(created);
    return { handle, attributes, directory: this.transition(created.directory) };
  }

  forNewFile(type: FileType, wanted: AttributeChanges): AttributeChanges {
    const isNoChoice = this.persona.foldsGroups && wanted.gid === this.sender.gid;
    return this.translate(isNoChoice ? { ...wanted, gid: undefined } : wanted, { type });
  }

  async forExistingFile(changes: AttributeChanges): Promise<AttributeChanges> {
    const { uid, gid, mode = 0 } = changes;
    if (uid === undefined && gid === undefined && !(mode & SET_IDS)) return changes;
    return this.translate(changes, await this.fs.getattr(this.caller, this.handle));
  }

  private translate(changes: AttributeChanges, file: Partial<Attributes>): AttributeChanges {
    const translated = { ...changes };
    for (const [field, ids] of [['uid', this.persona.uids] as const, ['gid', this.persona.gids] as const]) {
      const [wanted, current] = [changes[field], file[field]];
      if (wanted === undefined) continue;
      // Asking for what is shown changes nothing, even where many ids are shown as one.
      translated[field] = current !== undefined && ids.show(current) === wanted ? current : ids.store(wanted);
      if (translated[field] === undefined) throw new FsError('PERM');
    }
    // The anonymous account is shared, so nobody may hand out its rights.
    if (this.persona.isAnonymous && file.type !== 'directory' && translated.mode !== undefined) {
      translated.mode &= ~SET_IDS;
    }
    if (this.share.exported.traits?.noSetIds && translated.mode !== undefined) {
      // A shared folder keeps the set-gid bit that it has.
      translated.mode &= ~SET_IDS | (file.type === 'directory' ? (file.mode ?? 0) : 0);
    }
    return translated;
  }
}
