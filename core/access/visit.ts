import type { AttributeChanges, Attributes, FileType, Transition } from '../fs/attributes';
import { FsError } from '../fs/errors';
import type { Caller, Created, Entry, FileSystem, Handle, Standing } from '../fs/file-system';
import { SET_GID, SET_UID } from '../fs/permissions';
import { personaOf, type Persona } from './persona';
import type { Grant } from './policy';
import type { Share } from './shares';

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
  ) {
    this.fs = share.fs;
    this.persona = personaOf(sender, grant.ids);
    this.caller = { ...sender, ...this.persona.acting };
  }

  get isAtRoot(): boolean {
    return this.handle.equals(this.share.root);
  }

  /** Whether the caller may make device nodes. */
  get isPrivileged(): boolean {
    return this.caller.uid === 0 && !this.persona.isAnonymous && !this.share.rootActsAs;
  }

  standing(): Standing {
    const { uids, gids, acting } = this.persona;
    const { uid, gid, groups } = (acting.uid === 0 && this.share.rootActsAs) || acting;
    return {
      uid: uids.show(uid),
      gid: gids.show(gid),
      groups: [...new Set(groups.map((group) => gids.show(group)))],
      privileged: uid === 0,
      readOnly: this.grant.access !== 'read-write',
    };
  }

  attributes(attributes: Attributes): Attributes {
    return { ...attributes, uid: this.persona.uids.show(attributes.uid), gid: this.persona.gids.show(attributes.gid) };
  }

  /** For a result that may carry attributes. */
  result<T extends { attributes?: Attributes }>(result: T): T {
    return result.attributes ? { ...result, attributes: this.attributes(result.attributes) } : result;
  }

  transition(transition: Transition): Transition {
    return transition.after ? { ...transition, after: this.attributes(transition.after) } : transition;
  }

  entry({ handle, attributes }: Entry): Entry {
    return { handle: this.share.seal.wrap(handle), attributes: this.attributes(attributes) };
  }

  created(created: Created): Created {
    return { ...this.entry(created), directory: this.transition(created.directory) };
  }

  forNewFile(type: FileType, wanted: AttributeChanges): AttributeChanges {
    const isNoChoice = this.persona.foldsGroups && wanted.gid === this.sender.gid;
    return this.translate(isNoChoice ? { ...wanted, gid: undefined } : wanted, { type });
  }

  async forExistingFile(changes: AttributeChanges): Promise<AttributeChanges> {
    const { uid, gid, mode = 0 } = changes;
    if (uid === undefined && gid === undefined && !(mode & (SET_UID | SET_GID))) return changes;
    return this.translate(changes, await this.fs.getattr(this.caller, this.handle));
  }

  private translate(changes: AttributeChanges, file: { type: FileType; uid?: number; gid?: number }): AttributeChanges {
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
      translated.mode &= ~(SET_UID | SET_GID);
    }
    return translated;
  }
}
