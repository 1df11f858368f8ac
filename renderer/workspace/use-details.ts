import type { Details } from '../../core/agent/details-schema';
import type { WorkspaceStatus } from '../../core/agent/schema';
import { useQuery } from '../stores/hooks';

const EVERY_MS = 1000;

/** At a fixed pace however fast the status changes, and not at all for a workspace where nothing can happen. */
export function useDetails({ name, mounted, pendingOperations }: WorkspaceStatus): {
  data?: Details;
  problem?: string;
} {
  const isLive = mounted || pendingOperations > 0;
  return useQuery('details', { name }, { version: pendingOperations > 0, everyMs: isLive ? EVERY_MS : undefined });
}
