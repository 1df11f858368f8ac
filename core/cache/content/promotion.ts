import { cutExtents } from '../../link/extension/change';
import type { NodeId } from '../../link/extension/operation';
import type { Store } from '../store/store';
import { BLOCK_BYTES, type BlockKey } from './blocks';
import type { Overlay } from './overlay';
import type { Space } from './space';

/** Undefined if the block needs old bytes that are not cached. */
function compose(
  { blocks, pieces }: Store,
  key: BlockKey,
  overlay: Overlay,
  baseSize: number,
): { data: Buffer; checksum?: number } | undefined {
  const start = key.number * BLOCK_BYTES;
  const end = Math.min(start + BLOCK_BYTES, overlay.size(baseSize));
  if (end <= start) return undefined;
  const piece = pieces.exactly(overlay, start, end - start);
  if (piece) return piece;
  const data = Buffer.alloc(end - start);
  const keptTo = Math.min(end, overlay.kept(baseSize));
  if (overlay.gaps(start, keptTo).length > 0) {
    const old = blocks.read(key);
    if (!old) return undefined;
    data.set(old.subarray(0, keptTo - start));
  }
  return { data: pieces.fill(overlay, start, data) };
}

/**
 * Turns writes that the server now has into cached blocks. It yields after each, and can stop there, because laying the same writes
 * over the new blocks changes nothing.
 */
export function* promote(
  store: Store,
  space: Space,
  node: NodeId,
  overlay: Overlay,
  baseSize: number,
): Generator<void> {
  const kept = overlay.kept(baseSize);
  const cut = kept < baseSize ? store.blocks.numbersOf(node).filter((number) => (number + 1) * BLOCK_BYTES > kept) : [];
  const written = [...cutExtents(overlay.extents(), BLOCK_BYTES)].map(({ offset }) => Math.floor(offset / BLOCK_BYTES));
  for (const number of new Set([...cut, ...written])) {
    const key = { node, number };
    const block = compose(store, key, overlay, baseSize);
    if (store.blocks.has(key)) store.blocks.remove(key);
    if (block) space.keep(key, block.data, block.checksum);
    yield;
  }
}
