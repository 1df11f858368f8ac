import type { ReactElement } from 'react';
import { countOf } from '../../core/fs/amounts';
import type { WorkspaceStatus } from '../../core/agent/schema';
import type { WorkspaceAction } from '../../electron/shared/schema';
import type { Attempt } from '../../electron/shared/state';
import { Button } from '../components/button';
import { Notice } from '../components/notice';
import { request } from '../stores/requests';

const failureTitles: Record<WorkspaceAction, string> = {
  mount: 'Could not mount',
  unmount: 'Could not unmount',
  unmountKeepingUnsent: 'Could not unmount',
  open: 'Could not open the folder',
  remove: 'Could not remove',
};

interface NoticesProps {
  workspace: WorkspaceStatus;
  attempt: Attempt | undefined;
  act: (action: WorkspaceAction) => void;
}

function FailedAttempt({ workspace, attempt, act }: NoticesProps): ReactElement | null {
  if (!attempt?.failure) return null;
  const { action, failure } = attempt;
  const canSendLater = action === 'unmount' && failure.kind === 'unsent';
  return (
    <Notice
      tone="danger"
      title={failureTitles[action]}
      actions={
        canSendLater && <Button onClick={() => act('unmountKeepingUnsent')}>Unmount and send the rest next time</Button>
      }
      onDismiss={() => void request('dismissFailure', { workspace: workspace.name })}
    >
      {failure.message}
    </Notice>
  );
}

function LinkProblem({ workspace: { state, error, mounted }, act }: NoticesProps): ReactElement | null {
  if (state === 'offline') {
    return (
      <Notice tone="neutral" title="You can keep working. Changes are sent when the server is back.">
        {error?.message ?? 'The server does not answer.'}
      </Notice>
    );
  }
  if (!error) return null;
  if (!mounted) return <Notice tone="danger">{error.message}</Notice>;
  return (
    <Notice
      tone="danger"
      title="Nothing is being sent. Your changes are kept on this computer."
      actions={<Button onClick={() => act('mount')}>Try again</Button>}
    >
      {error.message}
    </Notice>
  );
}

/** Whatever the user should know about a workspace, and what to do about it. */
export function WorkspaceNotices(props: NoticesProps): ReactElement {
  const { workspace, attempt } = props;
  const { conflicts, refused, pendingOperations, state, error } = workspace;
  const errorIsShown =
    attempt?.failure !== undefined && (state === 'offline' || attempt.failure.message === error?.message);
  return (
    <>
      <FailedAttempt {...props} />
      {!errorIsShown && <LinkProblem {...props} />}
      {conflicts > 0 && (
        <Notice tone="warning" title={countOf(conflicts, 'conflict')}>
          Something changed both here and on the server. Nothing was overwritten: look for “conflict” in file names to
          find your version.
        </Notice>
      )}
      {refused > 0 && (
        <Notice tone="warning" title={`The server refused ${countOf(refused, 'change')}`}>
          Your work is kept on this computer. Check your quota and your permissions on the server.
        </Notice>
      )}
      {state === 'unmounted' && pendingOperations > 0 && !attempt && (
        <Notice tone="neutral">Some changes are only on this computer. Mount the workspace to send them.</Notice>
      )}
    </>
  );
}
