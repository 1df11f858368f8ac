import { randomBytes } from 'node:crypto';
import { unless } from '../../fs/errors';
import { SharedRuns } from './locks';
import { holding, withDescriptor, type Pin } from './pin';
import { system } from './system';
import { splitLast, type Tree } from './tree';

/** Gets changes onto the disk, with one fsync for all who wait on an inode. */
export class Durability {
  /** Tells clients to send their uncommitted writes again when it changes. */
  verifier = randomBytes(8);
  private readonly syncs = new SharedRuns<void>();

  constructor(private readonly tree: Tree) {}

  /** `fd` is a descriptor of the inode that the caller already has open. */
  sync(pin: Pin, fd?: number): Promise<void> {
    return this.syncs.join(pin, async () => {
      if (fd !== undefined) return this.fsync(fd);
      const own = await this.open(pin);
      return own === undefined ? this.syncParent(pin) : withDescriptor(own, () => this.fsync(own));
    });
  }

  /** Waits for all of them even if one fails, since the caller closes the pins next. */
  async syncAll(pins: Pin[]): Promise<void> {
    const syncs = pins.map((pin) => this.sync(pin));
    await Promise.allSettled(syncs);
    await Promise.all(syncs);
  }

  private async open(pin: Pin): Promise<number | undefined> {
    if (pin.stats.isDirectory()) return unless(pin.open('read'), 'ACCES');
    if (!pin.stats.isFile()) return undefined;
    return (await unless(pin.open('read'), 'ACCES')) ?? unless(pin.open('write'), 'ACCES');
  }

  /** The nearest we can get for a symlink, a special file or a folder that cannot be opened. */
  private async syncParent(pin: Pin): Promise<void> {
    const path = this.tree.pathOf(pin);
    const parent = path && (await this.tree.open(splitLast(path).folder));
    if (parent) await holding(parent, async () => parent.stats.isDirectory() && this.sync(parent));
  }

  private async fsync(fd: number): Promise<void> {
    try {
      // Some network file systems have nothing to sync for a directory, and say so.
      await unless(system.fsync(fd), 'INVAL', 'NOTSUPP');
    } catch (error) {
      // The kernel reports lost data only once, and other writers must hear of it too.
      this.verifier = randomBytes(8);
      throw error;
    }
  }
}
