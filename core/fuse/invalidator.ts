import { setImmediate as nextTurn } from 'node:timers/promises';
import { toByteString } from '../fs/byte-string';
import { forEachConcurrently } from '../fs/concurrency';
import type { Name } from '../fs/file-system';
import type { Invalidation, LiveFileSystem } from '../fs/live';
import { blank, writeId } from './codec';
import { handleOf, type Inode, type InodeTable } from './inodes';
import { Notification } from './protocol';

/** Sends one notification about an inode, and resolves when the kernel has acted on it. */
export type Notify = (inode: Inode, code: number, parts: Buffer[]) => Promise<void>;

const PARALLEL_REVALIDATIONS = 8;
const ATTRIBUTES_ONLY = -1n;
const NAME_END = Buffer.alloc(1);

export function notifyName(notify: Notify, directory: Inode, name: Name): Promise<void> {
  const message = blank(16);
  writeId(message, 0, directory.node);
  message.writeUInt32LE(name.length, 8);
  return notify(directory, Notification.entry, [message, name, NAME_END]);
}

/** Tells the kernel what has changed behind it: in order, one notification at a time, and each only once. */
export class Invalidator {
  private readonly queue = new Map<string, () => Promise<void>>();
  private readonly unsubscribe: () => void;
  private sending: Promise<void> | undefined;
  private sweeping = false;
  private sweepWanted = false;
  private stopped = false;

  constructor(
    private readonly fs: LiveFileSystem,
    private readonly inodes: InodeTable,
    private readonly notify: Notify,
  ) {
    this.unsubscribe = fs.subscribe((invalidation) => this.receive(invalidation));
  }

  invalidateContent(inode: Inode): void {
    const isNew = this.enqueue(`content ${inode.node}`, async () => {
      await this.notifyInode(inode, 0n);
      inode.pendingInvalidations--;
    });
    if (isNew) inode.pendingInvalidations++;
  }

  /** Resolves once no notification is inside the kernel. */
  async stop(): Promise<void> {
    this.stopped = true;
    this.unsubscribe();
    this.queue.clear();
    await this.sending;
  }

  private receive(invalidation: Invalidation): void {
    if (invalidation.kind === 'everything') return void this.sweep();
    const inode = this.inodes.find(invalidation.kind === 'name' ? invalidation.directory : invalidation.file);
    if (!inode) return;
    if (invalidation.kind === 'attributes') {
      this.enqueue(`attributes ${inode.node}`, () => this.notifyInode(inode, ATTRIBUTES_ONLY));
      return;
    }
    if (invalidation.kind === 'name') {
      const { name } = invalidation;
      this.enqueue(`name ${inode.node} ${toByteString(name)}`, () => notifyName(this.notify, inode, name));
    }
    // After a change of name too: the kernel keeps a directory's listing as its content.
    this.invalidateContent(inode);
  }

  private enqueue(key: string, send: () => Promise<void>): boolean {
    if (this.stopped || this.queue.has(key)) return false;
    this.queue.set(key, send);
    this.sending ??= this.drain();
    return true;
  }

  private async drain(): Promise<void> {
    for (const [key, send] of this.queue) {
      this.queue.delete(key);
      await send();
    }
    this.sending = undefined;
  }

  private notifyInode(inode: Inode, fromOffset: bigint): Promise<void> {
    const message = blank(24);
    writeId(message, 0, inode.node);
    message.writeBigInt64LE(fromOffset, 8);
    return this.notify(inode, Notification.inode, [message]);
  }

  /** Directories go first, since a directory's listing settles most of the files in it. */
  private async sweep(): Promise<void> {
    this.sweepWanted = true;
    if (this.sweeping) return;
    this.sweeping = true;
    while (this.sweepWanted && !this.stopped) {
      this.sweepWanted = false;
      await this.revalidate(this.inodes.all().filter((inode) => inode.isDirectory));
      await this.revalidate(this.inodes.all().filter((inode) => !inode.isDirectory));
    }
    this.sweeping = false;
  }

  private revalidate(inodes: Inode[]): Promise<void> {
    return forEachConcurrently(inodes, PARALLEL_REVALIDATIONS, async (inode) => {
      if (this.stopped || inode.lookups <= 0) return;
      await this.fs.revalidate(handleOf(inode));
      // Answers from memory would otherwise keep the event loop from the kernel's requests until the sweep ends.
      await nextTurn();
    });
  }
}
