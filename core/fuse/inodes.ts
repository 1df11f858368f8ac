import { type ByteString, fromByteString, toByteString } from '../fs/byte-string';
import { FsError } from '../fs/errors';
import type { Handle } from '../fs/file-system';
import { ROOT_NODE } from './protocol';

export interface Inode {
  readonly node: number;
  /** The handle, which takes far less memory this way than as a Buffer. */
  readonly key: ByteString;
  readonly isDirectory: boolean;
  /** How many times the kernel has been given this inode, less what it has forgotten. */
  lookups: number;
  /** Invalidations of its content that the kernel has yet to take. */
  pendingInvalidations: number;
  /** What the oldest uncommitted write was answered with. */
  writeVerifier: Buffer | undefined;
  opens: number;
  /** A name that the kernel knows a file by, and the node of its directory. Dropping it lets the inode go. */
  name: ByteString | undefined;
  parent: number;
}

export function handleOf(inode: Inode): Handle {
  return fromByteString(inode.key);
}

/** The inodes that the kernel knows. Node numbers are never used twice. */
export class InodeTable {
  private readonly byNode = new Map<number, Inode>();
  private readonly byKey = new Map<ByteString, Inode>();
  private nextNode = ROOT_NODE;

  constructor(root: Handle) {
    this.remember(root, true);
  }

  get(node: number): Inode {
    const inode = this.byNode.get(node);
    if (!inode) throw new FsError('STALE');
    return inode;
  }

  get size(): number {
    return this.byNode.size;
  }

  /** The kernel may have forgotten it. */
  peek(node: number): Inode | undefined {
    return this.byNode.get(node);
  }

  oldestFirst(): Iterable<Inode> {
    return this.byNode.values();
  }

  find(handle: Handle): Inode | undefined {
    return this.byKey.get(toByteString(handle));
  }

  /** Counts one lookup, so call it only for an entry that is sure to be sent. */
  remember(handle: Handle, isDirectory: boolean): Inode {
    const key = toByteString(handle);
    let inode = this.byKey.get(key);
    if (!inode) {
      inode = {
        node: this.nextNode++,
        key,
        isDirectory,
        lookups: 0,
        pendingInvalidations: 0,
        writeVerifier: undefined,
        opens: 0,
        name: undefined,
        parent: 0,
      };
      this.byNode.set(inode.node, inode);
      this.byKey.set(key, inode);
    }
    inode.lookups++;
    return inode;
  }

  forget(node: number, lookups: number): void {
    const inode = this.byNode.get(node);
    if (!inode || node === ROOT_NODE) return;
    inode.lookups -= lookups;
    if (inode.lookups > 0) return;
    this.byNode.delete(node);
    this.byKey.delete(inode.key);
  }

  all(): Inode[] {
    return [...this.byNode.values()];
  }
}
