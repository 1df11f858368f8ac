import type { NodeId } from '../../link/extension/operation';
import type { Store } from '../store/store';
import type { StoredPiece } from './pieces';

const MESSAGE =
  'This computer stopped before the latest writes to this file reached its disk. The file is back at the last ' +
  'state that did; check it.';

function rollBack({ conflicts, journal, pieces, tree }: Store, id: NodeId, unforced: StoredPiece[]): void {
  for (const piece of unforced) pieces.remove(piece);
  const node = tree.get(id);
  tree.update(id, { size: BigInt(pieces.overlayOf(id).size(Number(node.version?.size ?? 0))) });
  for (const entry of journal.about(id)) {
    // An incomplete file must not replace a whole one, so it arrives as a conflict copy.
    const { operation } = entry;
    if (operation.kind === 'rename' && operation.node === id)
      journal.rewrite(entry, { ...operation, replaces: undefined });
  }
  const slot = tree.nameOf(id);
  if (slot) conflicts.add({ kind: 'interrupted', slot, path: tree.displayPath(slot), message: MESSAGE });
}

/** After a power cut the journal may name writes whose bytes never reached the disk. No fsync had covered those. */
export function recoverTornTail(store: Store): void {
  const { database, facts, pieces, spool } = store;
  const unforced = pieces.after(facts.get('durablePiece') ?? 0);
  const torn = new Map<NodeId, StoredPiece[]>();
  for (const piece of unforced) {
    spool.markUnforced(piece.segment);
    if (!pieces.isIntact(piece)) torn.set(piece.node, []);
  }
  for (const piece of unforced) torn.get(piece.node)?.push(piece);
  database.transaction(() => torn.forEach((own, node) => rollBack(store, node, own)));
}
