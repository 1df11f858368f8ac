import type { AttributeChanges, Timestamp } from '../../fs/attributes';
import { FsError } from '../../fs/errors';
import { Access } from '../../fs/file-system';
import { checkOwnerChanges, isInGroup, owns, SET_GID } from '../../fs/permissions';
import type { NodeId, Settings } from '../../link/extension/operation';
import { MAX_CHANGE_EXTENTS, MAX_STAGED_BYTES } from '../../link/extension/protocol';
import type { Base } from '../content/base';
import { NO_ENTRY } from '../content/pieces';
import type { Space } from '../content/space';
import type { JournalEntry } from '../store/journal';
import { localTime, type CachedNode } from '../store/node';
import type { Store } from '../store/store';
import type { Uplink } from '../uplink/uplink';
import type { Permissions } from './permissions';

type Signal = AbortSignal | undefined;

/** Appended data goes in steps, so that a long write frees space as it goes. An overwrite goes whole, if it can. */
const APPEND_STEP_BYTES = 128 * 1024 * 1024;
/** Up to this size, a file that is edited in place is fetched whole, so that a conflict copy would be complete. */
const COMPLETE_ON_EDIT_BYTES = 16 * 1024 * 1024;

export interface Edited {
  before: CachedNode;
  after: CachedNode;
  entry?: number;
}

export interface FileEditRules {
  capBytes: number;
  /** Whether a change may join the file's last entry. Write-through needs an outcome for each call. */
  joinEntries: boolean;
}

function defined<T extends object>(fields: T): T {
  return Object.fromEntries(Object.entries(fields).filter(([, value]) => value !== undefined)) as T;
}

/** Writes and attribute changes: each is journaled together with its effect on the cached node. */
export class FileEdits {
  constructor(
    private readonly store: Store,
    private readonly parts: { permissions: Permissions; space: Space; base: Base; uplink: Uplink },
    private readonly rules: FileEditRules,
  ) {}

  async write(node: CachedNode, offset: bigint, data: Buffer, signal: Signal): Promise<Edited> {
    const { database, pieces, tree } = this.store;
    await this.parts.permissions.requireData(node, 'write', signal);
    const end = this.checkedSize(offset + BigInt(data.length));
    if (data.length === 0) return { before: node, after: node };
    return this.parts.space.withRoom(data.length, signal, () =>
      database.transaction(() => {
        const before = tree.get(node.id);
        const now = localTime();
        const entry = this.record(before, { mtime: now }, { offset: Number(offset), bytes: data.length });
        pieces.addWrite(node.id, entry, Number(offset), data);
        const after = tree.update(node.id, { size: end > before.size ? end : before.size, mtime: now, ctime: now });
        return { before, after, entry };
      }),
    );
  }

  async setattr(
    node: CachedNode,
    changes: AttributeChanges,
    ifCtime: Timestamp | undefined,
    signal: Signal,
  ): Promise<Edited> {
    const { permissions, space } = this.parts;
    const { standing } = permissions;
    permissions.requireWritableExport();
    checkOwnerChanges(standing, node, changes);
    if (changes.size !== undefined) {
      await permissions.requireData(node, 'write', signal);
      this.checkedSize(changes.size);
    } else if ((changes.atime ?? changes.mtime) !== undefined && !owns(standing, node)) {
      await permissions.require(node, Access.modify, signal);
    }
    return space.withRoom(0, signal, () =>
      this.store.database.transaction(() => this.apply(node.id, changes, ifCtime)),
    );
  }

  private apply(id: NodeId, changes: AttributeChanges, ifCtime: Timestamp | undefined): Edited {
    const { journal, pieces, tree } = this.store;
    const before = tree.get(id);
    if (ifCtime !== undefined && ifCtime !== before.ctime) throw new FsError('NOT_SYNC');
    const now = localTime();
    const settings = this.settingsFor(before, changes, now);
    if (Object.keys(settings).length === 0) return { before, after: before };
    const { size = before.size } = changes;
    const resized = size !== before.size;
    const entry = this.record(before, settings, resized ? { offset: Number(size), bytes: 0 } : undefined);
    if (resized) {
      pieces.addTruncation(id, entry, Number(size));
      // What the server refused for its size may fit now.
      journal.setRefusal(entry, undefined);
    }
    return { before, entry, after: tree.update(id, { ...settings, size, ctime: now, access: undefined }) };
  }

  private settingsFor(node: CachedNode, changes: AttributeChanges, now: Timestamp): Settings {
    const { standing, capabilities } = this.parts.permissions.server;
    // Linux's NFS server always claims whole seconds, so only a fine step is believed.
    const step = capabilities.timeStep > 0n && capabilities.timeStep <= 1_000_000n ? capabilities.timeStep : 1n;
    const storable = (time: Timestamp | 'now' | undefined): Timestamp | undefined =>
      time === 'now' ? now : time && time - (time % step);
    const { atime, mtime = changes.size === undefined ? undefined : 'now' } = changes;
    const keepsSetGid = standing.privileged || isInGroup(standing, changes.gid ?? node.gid);
    const mode = node.type === 'symlink' ? undefined : changes.mode;
    return defined({
      mode: mode === undefined || keepsSetGid ? mode : mode & ~SET_GID,
      uid: changes.uid === node.uid ? undefined : changes.uid,
      gid: changes.gid === node.gid ? undefined : changes.gid,
      atime: storable(atime),
      mtime: storable(mtime),
    });
  }

  /** Returns the entry that takes the change. */
  private record(node: CachedNode, settings: Settings, content?: { offset: number; bytes: number }): number {
    const { journal, database } = this.store;
    if (node.nlink === 0) return NO_ENTRY;
    const last = this.rules.joinEntries && node.type !== 'directory' ? journal.lastAbout(node.id) : undefined;
    if (last?.operation.kind === 'update' && last.id > 0 && !last.token) {
      const earlier = last.operation.settings;
      // Content is written before the mode is set, so content that follows a chmod must not overtake it.
      const guarded = (earlier.mode ?? earlier.uid ?? earlier.gid) !== undefined && !last.refusal;
      if (!content || (!guarded && this.hasRoom(last, node, content))) {
        journal.rewrite(last, { kind: 'update', node: node.id, settings: Object.assign({}, earlier, settings) });
        return last.id;
      }
    }
    if (content && !last && node.handle) database.afterCommit(() => this.completeInBackground(node.id));
    return journal.append({ kind: 'update', node: node.id, settings });
  }

  private hasRoom(
    entry: JournalEntry,
    node: CachedNode,
    { offset, bytes }: { offset: number; bytes: number },
  ): boolean {
    const baseSize = Number(node.version?.size ?? 0);
    const overwrites = offset < baseSize || this.parts.base.visibleBytes(node) < baseSize;
    const limit = overwrites ? MAX_STAGED_BYTES : Math.min(APPEND_STEP_BYTES, this.rules.capBytes / 4);
    return entry.pieces < MAX_CHANGE_EXTENTS / 2 && entry.bytes + bytes <= limit;
  }

  private completeInBackground(id: NodeId): void {
    const { base, uplink } = this.parts;
    const node = this.store.tree.get(id);
    if (!uplink.connection || base.visibleBytes(node) > Math.min(COMPLETE_ON_EDIT_BYTES, this.rules.capBytes / 4))
      return;
    base.fetchAll(uplink.connection, node).catch(() => undefined);
  }

  private checkedSize(size: bigint): bigint {
    const { maxFileSize } = this.parts.permissions.server.capabilities;
    if (size > maxFileSize || size > BigInt(Number.MAX_SAFE_INTEGER)) throw new FsError('FBIG');
    return size;
  }
}
