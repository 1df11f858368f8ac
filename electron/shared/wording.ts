import { describePending } from '../../core/agent/pending';
import type { WorkspaceStatus } from '../../core/agent/schema';
import type { WorkspaceAction } from './schema';
import type { AppState, Attempt } from './state';

export const stateLabels: Record<WorkspaceStatus['state'], string> = {
  unmounted: 'Not mounted',
  mounting: 'Mounting…',
  mounted: 'Up to date',
  syncing: 'Syncing',
  offline: 'Offline',
  attention: 'Needs attention',
  unmounting: 'Unmounting…',
};

/** Being offline or in need of attention says more than being paused. */
export function isPaused({ state, uploadsPaused }: WorkspaceStatus): boolean {
  return uploadsPaused && (state === 'syncing' || state === 'mounted');
}

export function describeState(workspace: WorkspaceStatus): string {
  return isPaused(workspace) ? 'Uploads paused' : stateLabels[workspace.state];
}

type Pending = Pick<WorkspaceStatus, 'pendingOperations' | 'pendingBytes'>;

export function describeUnsent(work: Pending): string | undefined {
  return work.pendingOperations > 0 ? `${describePending(work)} to send` : undefined;
}

export function totalPending(workspaces: Pending[]): Pending {
  return {
    pendingOperations: workspaces.reduce((sum, workspace) => sum + workspace.pendingOperations, 0),
    pendingBytes: workspaces.reduce((sum, workspace) => sum + workspace.pendingBytes, 0),
  };
}

export function attemptOn(workspace: WorkspaceStatus, { attempts }: AppState): Attempt | undefined {
  return attempts.find((attempt) => attempt.workspace === workspace.name);
}

const moves: WorkspaceAction[] = ['mount', 'unmount', 'unmountKeepingUnsent', 'remove', 'removeDiscardingUnsent'];

export function isRunning(attempt: Attempt | undefined, ...actions: WorkspaceAction[]): boolean {
  return attempt !== undefined && !attempt.failure && actions.includes(attempt.action);
}

/** Whether it is being mounted, unmounted or removed, from here or from a terminal. */
export function isChanging({ state }: WorkspaceStatus, attempt: Attempt | undefined): boolean {
  return state === 'mounting' || state === 'unmounting' || isRunning(attempt, ...moves);
}
