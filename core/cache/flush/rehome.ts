import { hostname } from 'node:os';
import { cutExtents } from '../../link/extension/change';
import { slotKey } from '../../link/extension/claims';
import { sameSlot, type CreatableType, type NodeId, type Slot } from '../../link/extension/operation';
import { BLOCK_BYTES } from '../content/blocks';
import type { Absorber } from '../fresh/absorber';
import type { Notices } from '../fresh/notices';
import { UNTRUSTED } from '../fresh/trust';
import type { JournalEntry } from '../store/journal';
import { ROOT, type CachedNode } from '../store/node';
import type { Store } from '../store/store';
import { conflictName } from './conflict-name';

const BLOCKS_PER_ENTRY = 128;

/** Rewrites the journal so that our version of something lands under a conflict name. Use inside a transaction. */
export class Rehome {
  constructor(
    private readonly store: Store,
    private readonly absorber: Absorber,
    private readonly notices: Notices,
  ) {}

  beside({ directory, name }: Slot, node: CachedNode): Slot {
    const { journal, tree } = this.store;
    const naming = { host: hostname(), date: new Date(), hasExtension: node.type !== 'directory' };
    const isTaken = (candidate: string): boolean => {
      const slot = { directory, name: candidate };
      return tree.at(slot) !== undefined || journal.hasSlot(slot);
    };
    return { directory, name: conflictName(name, naming, isTaken) };
  }

  /**
   * The node will be at `to` where later entries, and in the end the tree, expect it at `from`. Returns the node that
   * is left with the new name, if no later entry moves or removes it.
   */
  redirect(node: NodeId, afterEntry: number, from: Slot, to: Slot): NodeId | undefined {
    const { journal, tree } = this.store;
    this.absorber.distrust(from.directory);
    for (const entry of journal.about(node).filter(({ id }) => id > afterEntry)) {
      const { operation } = entry;
      if ('from' in operation && operation.node === node && sameSlot(operation.from, from)) {
        journal.rewrite(entry, { ...operation, from: to });
        return undefined;
      }
      if (operation.kind === 'rename' && operation.replaces === node && sameSlot(operation.at, from)) {
        journal.rewrite(entry, { ...operation, at: to });
        return this.redirect(operation.node, entry.id, from, to);
      }
    }
    if (tree.get(node).nlink === 0) return undefined;
    tree.link(to, node);
    if (tree.at(from)?.id === node) tree.unlink(from);
    this.absorber.announce(from.directory, [from.name, to.name]);
    return node;
  }

  /** The names that the node has on the server, found by undoing its unsent entries. */
  serverNames(node: NodeId): Slot[] {
    const names = new Map(this.store.tree.namesOf(node).map((slot) => [slotKey(slot), slot]));
    for (const { operation } of this.store.journal.about(node).reverse()) {
      if (operation.node !== node && 'at' in operation) names.set(slotKey(operation.at), operation.at);
      if (operation.node !== node) continue;
      if ('at' in operation) names.delete(slotKey(operation.at));
      if ('from' in operation) names.set(slotKey(operation.from), operation.from);
    }
    return [...names.values()];
  }

  /**
   * Cuts the node loose from the server's file or directory, and has it created anew. Returns the name that it was
   * cut from, and whether all of its content was at hand.
   */
  recreate(node: CachedNode, { keepName }: { keepName: boolean }): { origin: Slot; complete: boolean } {
    const { journal, tree } = this.store;
    const [origin = tree.placeOf(node.id) ?? { directory: ROOT, name: 'recovered' }, ...links] = this.serverNames(
      node.id,
    );
    const at = keepName ? origin : this.beside(origin, node);
    const complete = node.type !== 'file' || this.journalBase(node);
    const { mode, atime, mtime, target } = node;
    const type = node.type as CreatableType;
    const entry = journal.prepend({
      kind: 'create',
      node: node.id,
      at,
      type,
      target,
      settings: { mode, atime, mtime },
    });
    tree.update(node.id, { handle: undefined, version: undefined, access: undefined, generation: node.generation + 1 });
    if (node.type === 'directory') tree.update(node.id, { listed: UNTRUSTED });
    for (const slot of links.filter((link) => tree.at(link)?.id === node.id)) {
      tree.unlink(slot);
      this.absorber.announce(slot.directory, [slot.name]);
      this.absorber.distrust(slot.directory);
    }
    if (!keepName) this.redirect(node.id, entry, origin, at);
    else if (!tree.nameOf(node.id) && node.nlink > 0) tree.link(at, node.id);
    if (node.type !== 'directory' && node.nlink > 0) tree.update(node.id, { nlink: tree.namesOf(node.id).length });
    this.notices.node(complete ? 'attributes' : 'content', node);
    return { origin, complete };
  }

  /** Takes an entry out without sending it, and has what it touched checked against the server. */
  drop(entry: JournalEntry): void {
    const { operation } = entry;
    this.store.journal.remove(entry);
    if ('from' in operation) this.absorber.distrust(operation.from.directory);
    if ('at' in operation) this.absorber.distrust(operation.at.directory);
    this.absorber.distrust(operation.node);
  }

  /** Copies the cached part of the old content into the journal, under the unsent writes. */
  private journalBase({ id, version, mtime }: CachedNode): boolean {
    const { blocks, database, journal, pieces } = this.store;
    const overlay = pieces.overlayOf(id);
    const kept = overlay.kept(Number(version?.size ?? 0));
    const numbers = new Set(
      [...cutExtents(overlay.gaps(0, kept), BLOCK_BYTES)].map(({ offset }) => Math.floor(offset / BLOCK_BYTES)),
    );
    const prependUpdate = (): number => journal.prepend({ kind: 'update', node: id, settings: { mtime } });
    let [entry, copied] = [0, 0];
    for (const number of numbers) {
      const data = blocks.read({ node: id, number });
      if (!data) continue;
      if (copied++ % BLOCKS_PER_ENTRY === 0) entry = prependUpdate();
      pieces.addWrite(id, entry, number * BLOCK_BYTES, data.subarray(0, kept - number * BLOCK_BYTES));
    }
    if (kept > 0) pieces.addTruncation(id, entry || prependUpdate(), kept);
    database.afterCommit(() => blocks.removeAll(id));
    return copied === numbers.size;
  }
}
