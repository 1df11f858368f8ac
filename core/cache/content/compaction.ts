import { setImmediate as nextTurn } from 'node:timers/promises';
import type { NodeId } from '../../link/extension/operation';
import type { Store } from '../store/store';
import { Overlay } from './overlay';
import { NO_ENTRY } from './pieces';

/** A segment is rewritten if less than this much of it is still needed. */
const SPARSE = 0.75;

/** Only writes that are on disk may stand in for older ones, and an entry that may have been sent stays as it is. */
function dropOverwritten({ database, facts, journal, pieces }: Store, node: NodeId, entry: number): void {
  if (entry !== NO_ENTRY && journal.find(entry)?.token) return;
  const durable = pieces.ofEntry(node, entry).filter(({ id }) => id <= (facts.get('durablePiece') ?? 0));
  const visible = new Set(new Overlay(durable).within(0, Infinity).map((span) => span.piece));
  database.transaction(() => {
    for (const piece of durable) if (piece.length > 0 && !visible.has(piece.id)) pieces.remove(piece);
  });
}

async function rewriteSegment({ database, pieces, spool }: Store, segment: number): Promise<void> {
  spool.seal(segment);
  pieces.closeTail();
  const moves = pieces.inSegment(segment).map((piece) => ({
    id: piece.id,
    to: spool.append(pieces.readUnchecked(piece.id)),
  }));
  await spool.force();
  database.transaction(() => moves.forEach(({ id, to }) => pieces.move(id, to)));
}

/** Frees the spool of bytes that were overwritten, deleted or sent, where they share a segment with live ones. */
export async function compactSpool(store: Store): Promise<void> {
  const { database, durability, pieces, spool } = store;
  await durability.force();
  const sql = 'SELECT node, entry FROM pieces GROUP BY node, entry HAVING count(*) > 1';
  for (const { node, entry } of database.all<{ node: NodeId; entry: number }>(sql)) {
    dropOverwritten(store, node, entry);
    await nextTurn();
  }
  for (const segment of spool.segments()) {
    const live = pieces.inSegment(segment).reduce((sum, piece) => sum + piece.length, 0);
    if (live >= spool.sizeOf(segment) * SPARSE) continue;
    await durability.inTurn(() => rewriteSegment(store, segment));
    await durability.force();
  }
}
