import { setImmediate as nextTurn } from 'node:timers/promises';
import type { NodeId } from '../../link/extension/operation';
import type { Store } from '../store/store';

/** A node that lost its name on the server may turn up under another, with its cached content still good. */
const NAMELESS_LIFE_MS = 24 * 3600_000;

/** Decides when a node with no name can be forgotten. */
export class Lifetime {
  private readonly opens = new Map<NodeId, number>();

  constructor(private readonly store: Store) {}

  isOpen(id: NodeId): boolean {
    return this.opens.has(id);
  }

  open(id: NodeId): void {
    this.opens.set(id, (this.opens.get(id) ?? 0) + 1);
  }

  close(id: NodeId): void {
    const left = (this.opens.get(id) ?? 1) - 1;
    if (left > 0) this.opens.set(id, left);
    else if (this.opens.delete(id)) this.release(id);
  }

  /** Lets go of a locally removed node once the journal has done with it. */
  release(id: NodeId): void {
    const { journal, tree } = this.store;
    const node = tree.find(id);
    if (node?.nlink !== 0 || journal.hasAbout(id) || (node.type === 'directory' && journal.hasInside(id))) return;
    if (!this.isOpen(id)) this.destroy(id);
    else if (node.handle) tree.update(id, { handle: undefined });
  }

  async sweep(stopped: () => boolean): Promise<void> {
    const { journal, tree } = this.store;
    for (let after = 0, page; !stopped() && (page = tree.nameless(after, 200)).length > 0; await nextTurn()) {
      for (const { node, since } of page) {
        // Unsent work anywhere might be inside this node, and need its last name to find a home.
        const expired = since < Date.now() - NAMELESS_LIFE_MS && journal.totals().entries === 0;
        if (expired && !this.isOpen(node)) this.destroy(node);
        else this.release(node);
        after = node;
      }
    }
  }

  private destroy(id: NodeId): void {
    const { blocks, database, pieces, tree } = this.store;
    database.transaction(() => {
      if (!tree.isEmpty(id)) for (const { name } of [...tree.allChildren(id)]) tree.unlink({ directory: id, name });
      pieces.removeAll(id);
      blocks.removeAll(id);
      tree.delete(id);
    });
  }
}
