import { CloudCheck, CloudOff, CloudUpload, Folder, FolderOpen, Server, Trash2, TriangleAlert } from 'lucide-react';
import { useId, useState, type ComponentType, type ReactElement } from 'react';
import { formatBytes } from '../../core/fs/amounts';
import type { WorkspaceStatus } from '../../core/agent/schema';
import type { WorkspaceAction } from '../../electron/shared/schema';
import type { Attempt } from '../../electron/shared/state';
import { describeUnsent, isChanging, stateLabels } from '../../electron/shared/wording';
import { Button } from '../components/button';
import { useAppState } from '../stores/app-state';
import { request } from '../stores/requests';
import { RemoveDialog } from './remove-dialog';
import { WorkspaceNotices } from './workspace-notices';

const stateIcons: Record<WorkspaceStatus['state'], ComponentType> = {
  unmounted: Folder,
  mounting: Folder,
  mounted: CloudCheck,
  syncing: CloudUpload,
  offline: CloudOff,
  attention: TriangleAlert,
  unmounting: CloudUpload,
};

function shortened(path: string, homeFolder: string): string {
  return path.startsWith(`${homeFolder}/`) ? `~${path.slice(homeFolder.length)}` : path;
}

interface WorkspaceCardProps {
  workspace: WorkspaceStatus;
  attempt: Attempt | undefined;
}

export function WorkspaceCard({ workspace, attempt }: WorkspaceCardProps): ReactElement {
  const { name, state, mounted, mountPoint, cacheBytes } = workspace;
  const homeFolder = useAppState((app) => app.homeFolder);
  const [removing, setRemoving] = useState(false);
  const nameId = useId();
  const act = (action: WorkspaceAction): void => void request('act', { workspace: name, action });
  const changing = isChanging(workspace, attempt);
  const StateIcon = stateIcons[state];
  const amounts = [describeUnsent(workspace), mounted && cacheBytes > 0 && `${formatBytes(cacheBytes)} cached`];

  return (
    <article className="card workspace" data-state={state} aria-labelledby={nameId}>
      <div className="workspace-top">
        <div className="state-icon" aria-hidden>
          <StateIcon />
        </div>
        <div className="workspace-title">
          <h2 id={nameId}>{name}</h2>
          <p>
            <span className="state-label" role="status">
              {stateLabels[state]}
            </span>
            {amounts.map((amount) => amount && ` · ${amount}`)}
          </p>
        </div>
        <div className="button-row">
          {mounted ? (
            <Button icon={FolderOpen} onClick={() => act('open')}>
              Open folder
            </Button>
          ) : (
            <Button
              look="quiet"
              icon={Trash2}
              aria-label={`Remove ${name}`}
              disabled={changing}
              onClick={() => setRemoving(true)}
            />
          )}
          <Button
            look={mounted ? 'plain' : 'primary'}
            busy={changing}
            onClick={() => act(mounted ? 'unmount' : 'mount')}
          >
            {mounted ? 'Unmount' : 'Mount'}
          </Button>
        </div>
      </div>
      <WorkspaceNotices workspace={workspace} attempt={attempt} act={act} />
      <dl className="places">
        <div>
          <dt>
            <Folder role="img" aria-label="Folder" />
          </dt>
          <dd title={mountPoint}>{shortened(mountPoint, homeFolder)}</dd>
        </div>
        <div>
          <dt>
            <Server role="img" aria-label="Server" />
          </dt>
          <dd title={workspace.url}>{workspace.demo ? 'Sample server on this computer' : workspace.url}</dd>
        </div>
      </dl>
      {removing && <RemoveDialog name={name} onRemove={() => act('remove')} onClose={() => setRemoving(false)} />}
    </article>
  );
}
