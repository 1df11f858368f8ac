import { useState } from 'react';
import type { Details } from '../../core/agent/details-schema';
import type { WorkspaceStatus } from '../../core/agent/schema';
import { useQuery } from '../stores/hooks';

const EVERY_MS = { moving: 1000, still: 5000 };

/** At a fixed pace however fast the status changes, and seldom while the graph is flat. */
export function useDetails(workspace: WorkspaceStatus): { data?: Details; problem?: string } {
  const { name, mounted, pendingOperations, linkRequests } = workspace;
  const [isFlat, setFlat] = useState(true);
  const isStill = isFlat && pendingOperations === 0;
  const pace = isStill
    ? { version: linkRequests, everyMs: mounted ? EVERY_MS.still : undefined }
    : { everyMs: EVERY_MS.moving };
  const query = useQuery('details', { name }, pace);
  const isFlatNow = query.data?.throughput.every(({ up, down }) => up + down === 0) ?? true;
  if (isFlatNow !== isFlat) setFlat(isFlatNow);
  return query;
}
