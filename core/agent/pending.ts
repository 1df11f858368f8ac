import { countOf, formatBytes } from '../fs/amounts';

export function describePending(work: { pendingOperations: number; pendingBytes: number }): string {
  const changes = countOf(work.pendingOperations, 'change');
  return work.pendingBytes > 0 ? `${changes} (${formatBytes(work.pendingBytes)})` : changes;
}

export function hasUnsent(work: { pendingOperations: number; pendingBytes: number; refused: number }): boolean {
  return work.pendingOperations > 0 || work.pendingBytes > 0 || work.refused > 0;
}
