import { sameSlot, type NodeId, type Slot } from '../../link/extension/operation';
import type { CachedNode } from '../store/node';
import type { Store } from '../store/store';

export interface Cancelled {
  /** The server's file that the cancelled node was going to replace at the slot, and since when that has waited. */
  displaced?: { node: NodeId; time: number };
}

/**
 * Takes a removed node out of the journal, if the server has not heard of it. `replacedAt` is where another file is
 * taking its place; that file then replaces the server's directly, so the name is never missing there.
 */
export function cancelUnsent({ journal }: Store, node: CachedNode, replacedAt?: Slot): Cancelled | undefined {
  if (node.handle || (node.type === 'directory' && journal.hasInside(node.id))) return undefined;
  const entries = journal.about(node.id);
  if (entries.some((entry) => entry.token)) return undefined;
  const cancelled: Cancelled = {};
  const lastNaming = entries.filter(({ operation }) => operation.kind !== 'update').at(-1);
  for (const entry of entries) {
    const { operation } = entry;
    if (operation.kind !== 'rename' || operation.replaces === undefined) {
      journal.remove(entry);
    } else if (operation.replaces === node.id) {
      journal.rewrite(entry, { ...operation, replaces: undefined });
    } else if (entry === lastNaming && replacedAt && sameSlot(operation.at, replacedAt)) {
      cancelled.displaced = { node: operation.replaces, time: entry.time };
      journal.remove(entry);
    } else {
      journal.rewrite(entry, { kind: 'remove', node: operation.replaces, from: operation.at });
      journal.setRefusal(entry.id, undefined);
    }
  }
  return cancelled;
}

/**
 * Drops a removed file's unsent content. It stays if a move or link of the file is still to be sent, which would
 * otherwise put an incomplete file in another's place.
 */
export function dropUnsentContent({ journal }: Store, node: NodeId): void {
  const entries = journal.about(node);
  const moves = entries.some(({ operation }) => operation.node === node && ['rename', 'link'].includes(operation.kind));
  if (moves) return;
  for (const entry of entries) {
    if (entry.operation.kind === 'update' && (!entry.token || journal.isHeldBack(entry))) journal.remove(entry);
  }
}
