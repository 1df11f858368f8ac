import { Check } from 'lucide-react';
import type { ReactElement } from 'react';
import type { WorkspaceStatus } from '../../core/agent/schema';
import type { QuitChoice } from '../../electron/shared/schema';
import type { QuitState } from '../../electron/shared/state';
import { describeUnsent, stateLabels } from '../../electron/shared/wording';
import { Button } from '../components/button';
import { Dialog } from '../components/dialog';
import { Notice } from '../components/notice';
import { Spinner } from '../components/spinner';
import { formatDuration } from '../format';
import { useAppState } from '../stores/app-state';
import { request } from '../stores/requests';
import { useDetails } from '../workspace/use-details';

const choiceLabels: Record<QuitChoice, string> = {
  cancel: 'Cancel',
  wait: 'Keep trying',
  sendLater: 'Quit and send the rest next time',
  leaveRunning: 'Quit and leave it mounted',
};

function explain(quit: QuitState): { title: string; text: string } {
  if (!('failure' in quit)) {
    return quit.phase === 'flushing'
      ? { title: 'Sending your changes', text: 'Gridmount quits as soon as the server has everything.' }
      : { title: 'Quitting', text: 'What was not sent stays safe on this computer until you mount again.' };
  }
  const waiting = quit.phase === 'waiting';
  const untilThen = 'Gridmount keeps trying, and quits by itself when it can.';
  switch (quit.failure.kind) {
    case 'unsent':
      return waiting
        ? { title: 'Waiting for the server', text: untilThen }
        : {
            title: 'Some changes are not on the server yet',
            text: 'They are safe on this computer, whatever you choose.',
          };
    case 'busy':
      return waiting
        ? { title: 'Waiting for the folder to be free', text: untilThen }
        : {
            title: 'A folder is still in use',
            text: 'If you leave it mounted, changes go on being sent in the background.',
          };
    default:
      return {
        title: 'Gridmount could not finish',
        text: waiting ? untilThen : 'Unsent changes are kept on this computer.',
      };
  }
}

function answer(choice: QuitChoice): void {
  void request('answerQuit', { choice });
}

function Sent({ workspace }: { workspace: WorkspaceStatus }): ReactElement {
  const { progress = 0, secondsLeft } = useDetails(workspace).data ?? {};
  return (
    <div className="overall">
      <progress aria-label={`Sent of ${workspace.name}`} value={progress} />
      {secondsLeft !== undefined && <span>About {formatDuration(Math.max(1, secondsLeft))} left</span>}
    </div>
  );
}

function Progress(): ReactElement {
  const workspaces = useAppState((state) => state.workspaces);
  return (
    <ul className="progress-list">
      {workspaces
        .filter(({ mounted, pendingOperations }) => mounted || pendingOperations > 0)
        .map((workspace) => (
          <li key={workspace.name}>
            {workspace.state === 'mounted' ? <Check aria-hidden /> : <Spinner />}
            <strong>{workspace.name}</strong>
            <span>{describeUnsent(workspace) ?? stateLabels[workspace.state]}</span>
            {workspace.pendingOperations > 0 && <Sent workspace={workspace} />}
          </li>
        ))}
    </ul>
  );
}

export function QuitDialog({ quit }: { quit: QuitState }): ReactElement {
  const { title, text } = explain(quit);
  return (
    <Dialog
      key={quit.phase}
      title={title}
      onEscape={() => answer('cancel')}
      actions={quit.choices.map((choice) => (
        <Button
          key={choice}
          look={choice === 'wait' ? 'primary' : 'plain'}
          data-default={choice === 'wait' || undefined}
          onClick={() => answer(choice)}
        >
          {choiceLabels[choice]}
        </Button>
      ))}
    >
      <p>{text}</p>
      {'failure' in quit && <Notice tone="warning">{quit.failure.message}</Notice>}
      {quit.phase !== 'blocked' && <Progress />}
    </Dialog>
  );
}
