import { setImmediate as nextTurn } from 'node:timers/promises';
import { cutExtents } from '../../link/extension/change';
import type { NodeId } from '../../link/extension/operation';
import type { Store } from '../store/store';
import { BLOCK_BYTES, type BlockKey } from './blocks';
import type { Overlay } from './overlay';
import type { Space } from './space';

const BLOCKS_PER_TURN = 4;

/** Undefined if the block needs old bytes that are not cached. */
function compose({ blocks, pieces }: Store, key: BlockKey, overlay: Overlay, baseSize: number): Buffer | undefined {
  const start = key.number * BLOCK_BYTES;
  const end = Math.min(start + BLOCK_BYTES, overlay.size(baseSize));
  if (end <= start) return undefined;
  const data = Buffer.alloc(end - start);
  const keptTo = Math.min(end, overlay.kept(baseSize));
  if (overlay.gaps(start, keptTo).length > 0) {
    const old = blocks.read(key);
    if (!old) return undefined;
    data.set(old.subarray(0, keptTo - start));
  }
  return pieces.fill(overlay, start, data);
}

/**
 * Turns writes that the server now has into cached blocks. It can stop at any point, because laying the same writes
 * over the new blocks changes nothing.
 */
export async function promote(
  store: Store,
  space: Space,
  node: NodeId,
  overlay: Overlay,
  baseSize: number,
): Promise<void> {
  const kept = overlay.kept(baseSize);
  const cut = kept < baseSize ? store.blocks.numbersOf(node).filter((number) => (number + 1) * BLOCK_BYTES > kept) : [];
  const written = [...cutExtents(overlay.extents(), BLOCK_BYTES)].map(({ offset }) => Math.floor(offset / BLOCK_BYTES));
  let done = 0;
  for (const number of new Set([...cut, ...written])) {
    const key = { node, number };
    const data = compose(store, key, overlay, baseSize);
    if (store.blocks.has(key)) store.blocks.remove(key);
    if (data) space.keep(key, data);
    if (++done % BLOCKS_PER_TURN === 0) await nextTurn();
  }
}
