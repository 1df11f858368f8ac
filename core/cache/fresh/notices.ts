import { fromByteString } from '../../fs/byte-string';
import type { Invalidation } from '../../fs/live';
import type { NodeId, Slot } from '../../link/extension/operation';
import type { Activity } from '../api';
import { localHandle, type CachedNode } from '../store/node';
import type { Store } from '../store/store';

/** Tells whoever caches on top of us, such as the kernel, what changed other than by their own calls. */
export class Notices {
  private readonly listeners = new Set<(invalidation: Invalidation) => void>();

  private readonly watchers = new Set<(activity: Activity) => void>();

  constructor(private readonly store: Store) {}

  subscribe(listener: (invalidation: Invalidation) => void): () => void {
    this.listeners.add(listener);
    return () => this.listeners.delete(listener);
  }

  onActivity(listener: (activity: Activity) => void): () => void {
    this.watchers.add(listener);
    return () => this.watchers.delete(listener);
  }

  report(activity: Activity): void {
    if (this.watchers.size > 0)
      this.store.database.afterCommit(() => this.watchers.forEach((watcher) => watcher(activity)));
  }

  changedOnServer(where: NodeId | Slot): void {
    this.report({ kind: 'changed', path: () => this.store.tree.displayPath(where) });
  }

  node(kind: 'attributes' | 'content', node: CachedNode): void {
    this.send({ kind, file: localHandle(node) });
  }

  name({ directory, name }: Slot): void {
    const parent = this.store.tree.find(directory);
    if (parent) this.send({ kind: 'name', directory: localHandle(parent), name: fromByteString(name) });
  }

  everything(): void {
    this.send({ kind: 'everything' });
  }

  private send(invalidation: Invalidation): void {
    this.store.database.afterCommit(() => this.listeners.forEach((listener) => listener(invalidation)));
  }
}
