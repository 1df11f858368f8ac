import type { AttributeChanges } from '../../fs/attributes';
import type { ByteString } from '../../fs/byte-string';
import { FsError } from '../../fs/errors';
import { SET_GID } from '../../fs/permissions';
import type { Standing } from '../../fs/file-system';
import type { CreatableType, NodeId, Operation, Slot } from '../../link/extension/operation';
import type { Trust } from '../fresh/trust';
import { localTime, newTag, type CachedNode } from '../store/node';
import type { Store } from '../store/store';
import { cancelUnsent, dropUnsentContent, type Cancelled } from './cancel';
import type { Lifetime } from './lifetime';

const DIRECTORY_BYTES = 4096n;
const DEFAULT_MODES = { file: 0o644, directory: 0o755, symlink: 0o777, fifo: 0o644, socket: 0o755 };

export interface NewFile {
  type: CreatableType;
  attributes: AttributeChanges;
  target?: ByteString;
  verifier?: string;
}

/** Changes of names, already found to be allowed. Each runs in a transaction and returns its journal entry, if any. */
export class NameEdits {
  constructor(
    private readonly store: Store,
    private readonly trust: Trust,
    private readonly lifetime: Lifetime,
  ) {}

  create(at: Slot, { type, attributes, target, verifier }: NewFile, standing: Standing): number {
    const { journal, tree } = this.store;
    const isDirectory = type === 'directory';
    const parent = this.touch(at.directory, isDirectory ? 1 : 0);
    const inherits = (parent.mode & SET_GID) !== 0;
    const asked = type === 'symlink' ? DEFAULT_MODES.symlink : (attributes.mode ?? DEFAULT_MODES[type]);
    const mode = isDirectory && inherits ? asked | SET_GID : asked;
    const now = localTime();
    const atime = typeof attributes.atime === 'bigint' ? attributes.atime : now;
    const mtime = typeof attributes.mtime === 'bigint' ? attributes.mtime : now;
    const { id } = tree.addAt(at, {
      type,
      mode,
      target,
      verifier,
      atime,
      mtime,
      ctime: now,
      fsid: parent.fsid,
      tag: newTag(),
      madeHere: true,
      nlink: isDirectory ? 2 : 1,
      uid: standing.uid,
      gid: inherits ? parent.gid : standing.gid,
      size: isDirectory ? DIRECTORY_BYTES : BigInt(target?.length ?? 0),
      generation: 0,
      checked: this.trust.period,
      listed: isDirectory ? this.trust.period : undefined,
    });
    return journal.append({ kind: 'create', node: id, at, type, target, settings: { mode, atime, mtime } });
  }

  link(node: CachedNode, at: Slot): number {
    const { journal, tree } = this.store;
    if (node.nlink === 0) throw new FsError('NOENT');
    tree.update(node.id, { nlink: node.nlink + 1, ctime: localTime() });
    tree.link(at, node.id);
    this.touch(at.directory, 0);
    return journal.append({ kind: 'link', node: node.id, at });
  }

  remove(node: CachedNode, from: Slot): number | undefined {
    const cancelled = this.takeName(node, from, false);
    const entry = cancelled ? undefined : this.store.journal.append({ kind: 'remove', node: node.id, from });
    this.lifetime.release(node.id);
    return entry;
  }

  rename(node: CachedNode, from: Slot, at: Slot, replaced: CachedNode | undefined): number {
    const { journal, tree } = this.store;
    const isDirectory = node.type === 'directory';
    const cancelled = replaced && this.takeName(replaced, at, true);
    tree.link(at, node.id);
    tree.unlink(from);
    tree.update(node.id, { ctime: localTime() });
    this.touch(from.directory, isDirectory ? -1 : 0);
    this.touch(at.directory, isDirectory ? 1 : 0);
    const replaces = cancelled ? cancelled.displaced?.node : replaced?.id;
    // The server still has the file under the new name too, and a rename between two of its links would do nothing.
    const operation: Operation =
      replaces === node.id
        ? { kind: 'remove', node: node.id, from }
        : { kind: 'rename', node: node.id, from, at, isDirectory, replaces };
    // Keeping the earlier time stops a file that is saved again and again from never being due.
    const entry = journal.append(operation, cancelled?.displaced?.time);
    if (replaced) this.lifetime.release(replaced.id);
    return entry;
  }

  private takeName(node: CachedNode, slot: Slot, replaced: boolean): Cancelled | undefined {
    const { tree } = this.store;
    const isDirectory = node.type === 'directory';
    tree.unlink(slot);
    this.touch(slot.directory, isDirectory ? -1 : 0);
    // The count can lag behind links made on the server, so a name that we can see overrules it.
    const nlink = isDirectory ? 0 : Math.max(node.nlink - 1, tree.nameOf(node.id) ? 1 : 0);
    tree.update(node.id, { nlink, ctime: localTime() });
    if (nlink > 0) return undefined;
    const cancelled = cancelUnsent(this.store, node, replaced ? slot : undefined);
    if (!cancelled) dropUnsentContent(this.store, node.id);
    return cancelled;
  }

  /** A count of 1 means that the server's file system does not count subdirectories. */
  private touch(directory: NodeId, subdirectories: number): CachedNode {
    const { nlink } = this.store.tree.get(directory);
    const now = localTime();
    return this.store.tree.update(directory, {
      nlink: nlink < 2 ? nlink : Math.max(2, nlink + subdirectories),
      mtime: now,
      ctime: now,
    });
  }
}
