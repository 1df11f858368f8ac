import { CirclePause, CloudCheck, CloudOff, CloudUpload, Folder, TriangleAlert, type LucideIcon } from 'lucide-react';
import type { ReactElement } from 'react';
import type { WorkspaceStatus } from '../../core/agent/schema';
import { isPaused } from '../../electron/shared/wording';

const icons: Record<WorkspaceStatus['state'], LucideIcon> = {
  unmounted: Folder,
  mounting: Folder,
  mounted: CloudCheck,
  syncing: CloudUpload,
  offline: CloudOff,
  attention: TriangleAlert,
  unmounting: CloudUpload,
};

/** For `data-state`, by which the styles choose a colour. */
export function lookOf(workspace: WorkspaceStatus): string {
  return isPaused(workspace) ? 'paused' : workspace.state;
}

export function StateIcon({ workspace }: { workspace: WorkspaceStatus }): ReactElement {
  const Icon = isPaused(workspace) ? CirclePause : icons[workspace.state];
  return (
    <span className="state-icon">
      <Icon aria-hidden />
    </span>
  );
}
