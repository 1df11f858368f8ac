import { fromByteString } from '../fs/byte-string';
import type { InodeTable } from './inodes';
import { notifyName, type Notify } from './invalidator';

/** Each costs a few hundred bytes here, and the kernel lets go of them by itself only when memory runs short. */
export const MAX_INODES = 100_000;
const PRUNE_TO = 0.9;
const OVERRUN = 1.25;

/** Has the kernel forget the files that it learnt of first. Directories stay, since one may be a program's cwd. */
export class Pruner {
  private pruning?: Promise<void>;
  private pruneAt: number;
  private stopped = false;

  constructor(
    private readonly inodes: InodeTable,
    private readonly notify: Notify,
    private readonly limit: number,
  ) {
    this.pruneAt = limit;
  }

  /** Listings are outrunning the pruning, and should not add inodes that nobody has asked for. */
  get isOverrun(): boolean {
    return this.inodes.size > this.limit * OVERRUN;
  }

  inodeAdded(): void {
    if (this.inodes.size <= this.pruneAt || this.stopped) return;
    this.pruning ??= this.prune().finally(() => (this.pruning = undefined));
  }

  /** Resolves once no notification is inside the kernel. */
  async stop(): Promise<void> {
    this.stopped = true;
    await this.pruning;
  }

  private async prune(): Promise<void> {
    for (const inode of this.inodes.oldestFirst()) {
      if (this.stopped || this.inodes.size <= this.limit * PRUNE_TO) break;
      const { name } = inode;
      const directory = this.inodes.peek(inode.parent);
      if (name === undefined || !directory || inode.opens > 0) continue;
      inode.name = undefined;
      await notifyName(this.notify, directory, fromByteString(name));
    }
    // What could not be pruned is not tried again for every new inode.
    this.pruneAt = Math.max(this.limit, this.inodes.size / PRUNE_TO);
  }
}
