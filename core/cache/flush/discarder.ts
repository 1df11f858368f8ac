import { subjectsOf, type CreatableType, type NodeId } from '../../link/extension/operation';
import type { Absorber } from '../fresh/absorber';
import type { Notices } from '../fresh/notices';
import type { Lifetime } from '../local/lifetime';
import type { JournalEntry } from '../store/journal';
import type { CachedNode } from '../store/node';
import type { Store } from '../store/store';
import type { Rehome } from './rehome';

/** Gives up a change that the server will not take, and the later ones that make no sense without it. */
export class Discarder {
  constructor(
    private readonly store: Store,
    private readonly parts: { rehome: Rehome; absorber: Absorber; notices: Notices; lifetime: Lifetime },
  ) {}

  /** Returns the entries that went. */
  discard(id: number): number[] {
    const { database, journal, tree } = this.store;
    const dropped: JournalEntry[] = [];
    database.transaction(() => {
      const entry = journal.find(id);
      if (!entry) return;
      const node = tree.get(entry.operation.node);
      if (entry.operation.kind === 'create') this.uncreate(node, node.id, dropped);
      else if (entry.pieces > 0) this.revertContent(node, dropped);
      else this.revertOne(entry, node, dropped);
      for (const { operation } of dropped)
        for (const subject of subjectsOf(operation)) this.parts.lifetime.release(subject);
    });
    return dropped.map((entry) => entry.id);
  }

  private drop(entries: JournalEntry[], dropped: JournalEntry[]): void {
    for (const entry of entries) {
      if (!this.store.journal.find(entry.id)) continue;
      this.parts.rehome.drop(entry);
      dropped.push(entry);
    }
  }

  private ownEntries(node: NodeId): JournalEntry[] {
    return this.store.journal.about(node).filter(({ operation }) => operation.node === node);
  }

  private revertOne(entry: JournalEntry, node: CachedNode, dropped: JournalEntry[]): void {
    this.drop([entry], dropped);
    if (entry.operation.kind !== 'update' || this.store.journal.hasAbout(node.id)) return;
    this.store.tree.update(node.id, node.version ? { mtime: node.version.mtime } : { serverCtime: 0n });
    this.parts.notices.node('attributes', node);
  }

  /** Later moves go too, or a half-written temporary file would replace the one that it was meant to. */
  private revertContent(node: CachedNode, dropped: JournalEntry[]): void {
    const { blocks, pieces, tree } = this.store;
    this.drop(this.ownEntries(node.id), dropped);
    pieces.removeAll(node.id);
    blocks.removeAll(node.id);
    this.parts.notices.node('content', tree.update(node.id, { ...node.version, generation: node.generation + 1 }));
  }

  private uncreate(node: CachedNode, top: NodeId, dropped: JournalEntry[]): void {
    const { journal, pieces, tree } = this.store;
    for (const { operation } of journal.inside(node.id)) {
      const child = operation.kind === 'create' ? tree.find(operation.node) : undefined;
      if (!child) continue;
      const outside = tree.namesOf(child.id).find(({ directory }) => !tree.isWithin(directory, top));
      if (!outside) {
        this.uncreate(child, top, dropped);
        continue;
      }
      // It was made in the discarded folder but has been moved out, so it is created where it is now.
      this.drop(
        this.ownEntries(child.id).filter((entry) => entry.operation.kind !== 'update'),
        dropped,
      );
      const { mode, target } = child;
      journal.prepend({
        kind: 'create',
        node: child.id,
        at: outside,
        type: child.type as CreatableType,
        target,
        settings: { mode },
      });
    }
    this.drop([...journal.inside(node.id), ...this.ownEntries(node.id)], dropped);
    pieces.removeAll(node.id);
    for (const slot of tree.namesOf(node.id)) {
      tree.unlink(slot);
      this.parts.absorber.announce(slot.directory, [slot.name]);
    }
    this.parts.notices.node('content', tree.update(node.id, { nlink: 0, size: 0n }));
  }
}
