import { Recent } from '../../fs/recent';
import type { NodeId } from '../../link/extension/operation';
import type { Tree } from '../store/tree';

const LISTING_MEMORY_MS = 60_000;

/** Remembers which directories programs have listed, which is how far a walk through the tree is likely to go. */
export class Walks {
  /** Counts the prefetches of listings, each of which puts more files in a walk's way. */
  prefetches = 0;
  private readonly listedAt = new Recent<NodeId, number>(4096);

  constructor(private readonly tree: Tree) {}

  noteListing(directory: NodeId): void {
    this.listedAt.set(directory, performance.now());
  }

  wasListed(directory: NodeId): boolean {
    return performance.now() - (this.listedAt.get(directory) ?? -Infinity) < LISTING_MEMORY_MS;
  }

  /** The node's ancestors, nearest first, for as long as each was listed. The first `anyway` count even if not. */
  *above(node: NodeId, anyway: number | boolean): Generator<NodeId> {
    let left = Number(anyway);
    for (const { directory } of this.tree.ancestry(node)) {
      if (left-- <= 0 && !this.wasListed(directory)) return;
      yield directory;
    }
  }
}
