import { fromByteString } from '../fs/byte-string';
import type { Handle } from '../fs/file-system';
import type { CacheMeters, CacheStatus, Conflict, NodeDescription, QueuedChange } from './api';
import type { Parts } from './assemble';
import { describeOperation, describePath } from './flush/describe';
import { localHandle, remoteHandle } from './store/node';
import type { Store } from './store/store';

export function statusOf({ conflicts, journal }: Store, { space, uplink }: Parts): CacheStatus {
  const { entries, unsent } = journal.totals();
  return {
    link: uplink.state,
    linkError: uplink.error && { kind: uplink.error.kind, message: uplink.error.message },
    pendingOperations: entries,
    pendingBytes: unsent,
    conflicts: conflicts.count(),
    refused: journal.countRefused(),
    cacheBytes: space.used(),
    linkRequests: uplink.meter.requests,
  };
}

export function conflictsOf({ conflicts, tree }: Store): Conflict[] {
  return conflicts.all().map(({ id, kind, path, copy, message, time }) => {
    const copyPath = copy !== undefined && tree.nameOf(copy) ? tree.displayPath(copy) : undefined;
    return { id, kind, path, copyPath, message, time };
  });
}

export function metersOf({ reader, uplink }: Parts): CacheMeters {
  return { ...uplink.meter.traffic(), read: reader.bytesRead, readFromCache: reader.bytesRead - reader.bytesWaitedFor };
}

export function queueOf({ journal, tree }: Store, { flusher, throttle }: Parts, limit: number): QueuedChange[] {
  const queue: QueuedChange[] = [];
  for (const entry of journal.after(Number.MIN_SAFE_INTEGER)) {
    if (queue.length >= limit) break;
    const { id, bytes } = entry;
    const sentBytes = flusher.isInFlight(id) ? Math.min(throttle.sentBytes.get(id) ?? 0, bytes) : undefined;
    queue.push({ id, bytes, sentBytes, path: describePath(tree, entry), operation: describeOperation(entry) });
  }
  return queue;
}

export function descriptionOf({ tree }: Store, local: Handle): NodeDescription {
  const node = tree.byLocalHandle(local);
  const slot = tree.nameOf(node.id);
  return {
    remote: remoteHandle(node),
    madeHere: node.madeHere ?? false,
    place: slot && { directory: localHandle(tree.get(slot.directory)), name: fromByteString(slot.name) },
  };
}
