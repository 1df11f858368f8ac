import { CloudCheck, CloudUpload, Pause, Play } from 'lucide-react';
import type { ReactElement } from 'react';
import type { Details } from '../../core/agent/details-schema';
import type { WorkspaceStatus } from '../../core/agent/schema';
import { countOf, formatBytes } from '../../core/fs/amounts';
import { attemptOn, isRunning } from '../../electron/shared/wording';
import { Button } from '../components/button';
import { Empty, Panel } from '../components/panel';
import { formatDuration, withoutRedundantCreates, wordsFor } from '../format';
import { useAppState } from '../stores/app-state';
import { act } from '../stores/requests';

function outlook({ uploadsPaused, error, refused }: WorkspaceStatus, { queue, secondsLeft }: Details): string {
  if (error) return 'Waiting for the server';
  const isMoving = queue.some(({ sentBytes }) => sentBytes !== undefined);
  if (uploadsPaused && !isMoving) return 'Paused';
  if (refused > 0 && !isMoving) return 'Held up by a refused change';
  if (secondsLeft !== undefined) return `About ${formatDuration(Math.max(1, secondsLeft))} left`;
  return 'Working out the time left…';
}

export function Queue({ workspace, details }: { workspace: WorkspaceStatus; details: Details }): ReactElement {
  const { name, pendingOperations, uploadsPaused } = workspace;
  const syncing = useAppState((state) => isRunning(attemptOn(workspace, state), 'sync'));
  const { queue, progress } = details;
  const unlisted = pendingOperations - queue.length;
  return (
    <Panel
      title="Upload queue"
      aside={
        <>
          <Button
            look="quiet"
            icon={uploadsPaused ? Play : Pause}
            onClick={() => act(name, uploadsPaused ? 'resume' : 'pause')}
          >
            {uploadsPaused ? 'Resume' : 'Pause'}
          </Button>
          <Button
            icon={CloudUpload}
            busy={syncing}
            disabled={pendingOperations === 0}
            onClick={() => act(name, 'sync')}
          >
            Sync now
          </Button>
        </>
      }
    >
      {pendingOperations === 0 ? (
        <Empty icon={CloudCheck} title="Nothing to send">
          Everything that you have saved is on the server.
        </Empty>
      ) : (
        <>
          <div className="overall">
            <progress aria-label="Sent so far" value={progress} />
            <span className="note">{outlook(workspace, details)}</span>
          </div>
          <ul className="rows">
            {withoutRedundantCreates(queue).map(({ id, path, operation, bytes, sentBytes }) => (
              <li key={id}>
                <span className="clipped grow" title={path}>
                  {path}
                </span>
                {sentBytes !== undefined && bytes > 0 && (
                  <progress aria-label={`Sent of ${path}`} value={sentBytes / bytes} />
                )}
                <span className="note amount">{bytes > 0 ? formatBytes(bytes) : wordsFor(operation).doing}</span>
              </li>
            ))}
            {unlisted > 0 && <li className="note">and {countOf(unlisted, 'more change')}</li>}
          </ul>
        </>
      )}
    </Panel>
  );
}
