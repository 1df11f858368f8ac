import type { CacheStatus } from '../cache/api';
import type { ActivityLog } from './activity';
import type { Failure, WorkspaceStatus } from './schema';
import type { WorkspaceSettings } from './settings';

export interface Situation {
  transition: 'mounting' | 'unmounting' | undefined;
  mounted: boolean;
  /** Why the last mount failed. */
  failure: Failure | undefined;
}

function stateOf({ transition, mounted }: Situation, cache: CacheStatus): WorkspaceStatus['state'] {
  if (transition) return transition;
  if (!mounted) return 'unmounted';
  if (cache.conflicts > 0 || cache.refused > 0 || cache.link === 'halted') return 'attention';
  if (cache.link === 'offline' || (cache.link === 'connecting' && cache.linkError)) return 'offline';
  return cache.pendingOperations > 0 || cache.pendingBytes > 0 ? 'syncing' : 'mounted';
}

export function workspaceStatus(
  settings: WorkspaceSettings,
  situation: Situation,
  cache: CacheStatus,
  { totals, lastChanged }: ActivityLog,
): WorkspaceStatus {
  const {
    name,
    url,
    mountPoint,
    via,
    writeThrough,
    demo,
    pollSeconds,
    uploadsPaused = false,
    mountAtStart = false,
  } = settings;
  const { pendingOperations, pendingBytes, conflicts, refused, cacheBytes, linkRequests } = cache;
  return {
    name,
    url,
    state: stateOf(situation, cache),
    mounted: situation.mounted,
    mountPoint,
    via,
    writeThrough,
    demo,
    pendingOperations,
    pendingBytes,
    conflicts,
    refused,
    cacheBytes,
    linkRequests,
    uploadsPaused,
    mountAtStart,
    pollSeconds,
    ...totals,
    lastChanged,
    error: situation.failure ?? cache.linkError,
  };
}
