import type { Batch, ConflictReason } from '../../link/extension/change';
import { subjectsOf, type NodeId, type Slot } from '../../link/extension/operation';
import { attributesIfAlive } from '../../link/extension/replay-context';
import type { ConflictKind } from '../api';
import type { Base } from '../content/base';
import { dropUnsentContent } from '../local/cancel';
import type { Lifetime } from '../local/lifetime';
import type { JournalEntry } from '../store/journal';
import { remoteHandle, ROOT, type CachedNode } from '../store/node';
import type { Store } from '../store/store';
import type { Connection } from '../uplink/greeting';
import type { Rehome } from './rehome';

const messages = {
  edited: 'It was changed both here and on the server. Both versions are kept.',
  deleted: 'It was changed here, but deleted on the server. Your version is kept.',
  replaced: 'It was changed here, but deleted or replaced on the server. Your version is kept.',
  created: 'The name was taken on the server in the meantime. Both are kept.',
  notRemoved: 'It was deleted here, but changed on the server, so the server keeps it.',
  notMoved: 'It was moved here, but moved, replaced or deleted on the server, so the move was not made.',
  movedAndGone: 'It was moved or linked here, but deleted or replaced on the server. Your version is kept.',
  folder: 'The folder was removed on the server while you worked in it. Your work is kept in a new folder.',
  incomplete: ' Parts of the old content were not cached, and are zeros in your version.',
};

/** Settles each conflict so that nobody's work is overwritten, and notes it for the user. */
export class ConflictHandler {
  constructor(
    private readonly store: Store,
    private readonly parts: { rehome: Rehome; lifetime: Lifetime; base: Base },
  ) {}

  /** The entry stays marked as in flight meanwhile, but has no token. */
  async handle(connection: Connection, id: number, reason: ConflictReason, known: Batch['known']): Promise<void> {
    const { database, journal } = this.store;
    const asked = journal.find(id)?.operation;
    if (!asked) return;
    const fileGone = reason === 'moved' && (await this.isGone(connection, asked.node));
    const lost =
      reason === 'no-directory' && 'at' in asked ? await this.goneAncestors(connection, asked.at.directory) : [];
    database.transaction(() => {
      const entry = journal.find(id);
      if (!entry) return;
      if (reason === 'no-directory') this.reviveDirectories(entry, lost, known);
      else if (entry.operation.kind === 'remove')
        this.keepTheirs(entry, 'delete-edit', entry.operation.from, messages.notRemoved);
      else if (reason === 'taken' || reason === 'target-gone') this.takeAnotherName(entry, reason);
      else if (entry.operation.kind === 'update') this.keepBothContents(entry, reason);
      else this.sourceLost(entry, fileGone || reason === 'gone');
    });
  }

  private async isGone(connection: Connection, id: NodeId): Promise<boolean> {
    const node = this.store.tree.find(id);
    const handle = node && remoteHandle(node);
    return handle !== undefined && !(await attributesIfAlive(connection, handle));
  }

  /** The directory and those of its ancestors that the server no longer has, nearest first. */
  private async goneAncestors(connection: Connection, directory: NodeId): Promise<CachedNode[]> {
    const gone: CachedNode[] = [];
    for (let id: NodeId | undefined = directory; id !== undefined && id !== ROOT;) {
      const node = this.store.tree.find(id);
      if (!node || gone.some((seen) => seen.id === id) || !(await this.isGone(connection, id))) break;
      gone.push(node);
      id = this.parentOnServer(id);
    }
    return gone;
  }

  private reviveDirectories(entry: JournalEntry, lost: CachedNode[], known: Batch['known']): void {
    const { journal, tree } = this.store;
    const { operation } = entry;
    const directory = 'at' in operation ? tree.get(operation.at.directory) : undefined;
    // Nothing to revive, and not because another entry has done so: the export itself is gone.
    if (
      lost.length === 0 &&
      directory?.handle &&
      known.get(directory.id)?.handle.toString('hex') === directory.handle
    ) {
      journal.setRefusal(entry.id, 'STALE');
    }
    for (const { id, handle } of lost) {
      // Another entry in the same directory may have got here first.
      const node = tree.get(id);
      if (node.handle !== handle) return;
      const outermost = id === lost.at(-1)?.id && !this.isInRevivedDirectory(id);
      const { origin } = this.parts.rehome.recreate(node, { keepName: !outermost });
      if (outermost) this.note('removed-folder', origin, messages.folder, id);
    }
  }

  private parentOnServer(id: NodeId): NodeId | undefined {
    return (this.parts.rehome.serverNames(id)[0] ?? this.store.tree.placeOf(id))?.directory;
  }

  private isInRevivedDirectory(id: NodeId): boolean {
    return [...this.store.tree.ancestry(id)].some(({ directory }) => this.store.conflicts.hasCopy(directory));
  }

  private takeAnotherName(entry: JournalEntry, reason: ConflictReason): void {
    const { conflicts, journal, tree } = this.store;
    const { lifetime, rehome } = this.parts;
    const { operation } = entry;
    if (!('at' in operation)) return;
    const at = rehome.beside(operation.at, tree.get(operation.node));
    journal.rewrite(
      entry,
      operation.kind === 'rename' ? { ...operation, at, replaces: undefined } : { ...operation, at },
    );
    const copy = rehome.redirect(operation.node, entry.id, operation.at, at);
    for (const id of subjectsOf(operation)) lifetime.release(id);
    if (copy === undefined || conflicts.hasCopy(copy)) return;
    if (reason === 'target-gone') this.note('edit-delete', operation.at, messages.deleted, copy);
    else if (subjectsOf(operation).length > 1) this.note('rename', operation.at, messages.edited, copy);
    else this.note('create-create', operation.at, messages.created, copy);
  }

  private keepBothContents(entry: JournalEntry, reason: ConflictReason): void {
    const { journal, tree } = this.store;
    const node = tree.get(entry.operation.node);
    if (node.nlink === 0) dropUnsentContent(this.store, node.id);
    if (!journal.find(entry.id)) return;
    if (reason === 'changed') this.fork(node, 'edit-edit', messages.edited);
    else this.fork(node, 'edit-delete', messages.replaced);
  }

  /** A move or link of something that is no longer where it was. */
  private sourceLost(entry: JournalEntry, gone: boolean): void {
    const { operation } = entry;
    const node = this.store.tree.get(operation.node);
    if (!('at' in operation)) return;
    if (gone && node.type === 'directory' && this.store.journal.hasInside(node.id)) {
      const { origin } = this.parts.rehome.recreate(node, { keepName: false });
      this.note('removed-folder', origin, messages.folder, node.id);
    } else if (gone && node.type === 'file' && (this.parts.base.isCached(node) || this.store.pieces.has(node.id))) {
      this.fork(node, 'rename', messages.movedAndGone);
    } else {
      this.keepTheirs(entry, 'rename', 'from' in operation ? operation.from : operation.at, messages.notMoved);
    }
  }

  private fork(node: CachedNode, kind: ConflictKind, message: string): void {
    const { origin, complete } = this.parts.rehome.recreate(node, { keepName: false });
    if (node.nlink > 0) this.note(kind, origin, complete ? message : message + messages.incomplete, node.id);
  }

  private keepTheirs(entry: JournalEntry, kind: ConflictKind, slot: Slot, message: string): void {
    this.note(kind, slot, message);
    this.parts.rehome.drop(entry);
    for (const id of subjectsOf(entry.operation)) this.parts.lifetime.release(id);
  }

  private note(kind: ConflictKind, slot: Slot, message: string, copy?: NodeId): void {
    this.store.conflicts.add({ kind, slot, path: this.store.tree.displayPath(slot), copy, message });
  }
}
