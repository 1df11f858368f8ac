import { useState, type ReactElement } from 'react';
import type { WorkspaceStatus } from '../../core/agent/schema';
import { countOf } from '../../core/fs/amounts';
import type { Tab, WorkspaceAction } from '../../electron/shared/schema';
import type { Attempt } from '../../electron/shared/state';
import { Button } from '../components/button';
import { Notice } from '../components/notice';
import { act, request, show } from '../stores/requests';
import { ReplaceKeyDialog } from './replace-key';

const failureTitles: Record<WorkspaceAction, string> = {
  mount: 'Could not mount',
  unmount: 'Could not unmount',
  unmountKeepingUnsent: 'Could not unmount',
  open: 'Could not open the folder',
  sync: 'Could not send everything',
  refresh: 'Could not refresh',
  pause: 'Could not pause',
  resume: 'Could not resume',
  remove: 'Could not remove',
  removeDiscardingUnsent: 'Could not remove',
};

interface NoticesProps {
  workspace: WorkspaceStatus;
  attempt: Attempt | undefined;
  tab: Tab;
}

function FailedAttempt({ workspace: { name }, attempt }: NoticesProps): ReactElement | null {
  if (!attempt?.failure) return null;
  const { action, failure } = attempt;
  const canSendLater = action === 'unmount' && failure.kind === 'unsent';
  return (
    <Notice
      tone="danger"
      title={failureTitles[action]}
      actions={
        canSendLater && (
          <Button onClick={() => act(name, 'unmountKeepingUnsent')}>Unmount and send the rest next time</Button>
        )
      }
      onDismiss={() => void request('dismissFailure', { workspace: name })}
    >
      {failure.message}
    </Notice>
  );
}

function LinkProblem({
  workspace: { name, url, error, mounted, pendingOperations },
}: NoticesProps): ReactElement | null {
  const [replacing, setReplacing] = useState(false);
  if (!error) return null;
  if (error.kind === 'unreachable' && (mounted || pendingOperations > 0)) {
    const now = mounted ? 'You can keep working.' : 'Some changes are only on this computer.';
    return (
      <Notice tone="neutral" title={`${now} ${mounted ? 'Changes' : 'They'} are sent when the server is back.`}>
        {error.message}
      </Notice>
    );
  }
  const isSsh = /^ssh:/i.test(url);
  const isAboutKey = error.kind === 'key' || error.kind === 'keychain';
  return (
    <>
      <Notice
        tone="danger"
        title={mounted ? 'Nothing is being sent. Your changes are kept on this computer.' : 'Could not mount'}
        actions={
          <>
            <Button onClick={() => act(name, 'mount')}>{isAboutKey && isSsh ? 'Log in again' : 'Try again'}</Button>
            {isAboutKey && !isSsh && <Button onClick={() => setReplacing(true)}>Replace the key…</Button>}
          </>
        }
      >
        {error.message}
      </Notice>
      {replacing && <ReplaceKeyDialog name={name} onClose={() => setReplacing(false)} />}
    </>
  );
}

/** Whatever the user should know about a workspace, and what to do about it. */
export function WorkspaceNotices(props: NoticesProps): ReactElement {
  const { workspace, attempt, tab } = props;
  const { name, conflicts, refused, pendingOperations, state, error } = workspace;
  const repeatsError = attempt?.failure !== undefined && attempt.failure.message === error?.message;
  const problems = [
    conflicts > 0 && countOf(conflicts, 'conflict'),
    refused > 0 && countOf(refused, 'refused change'),
  ].filter(Boolean);
  return (
    <>
      {!repeatsError && <FailedAttempt {...props} />}
      {(repeatsError || !attempt?.failure || state !== 'offline') && <LinkProblem {...props} />}
      {problems.length > 0 && tab === 'overview' && (
        <Notice
          tone="warning"
          title={problems.join(' and ')}
          actions={<Button onClick={() => show({ page: 'workspace', name, tab: 'problems' })}>Review</Button>}
        >
          Nothing was lost, but you need to choose what happens next.
        </Notice>
      )}
      {state === 'unmounted' && pendingOperations > 0 && !attempt && !error && (
        <Notice tone="neutral">Some changes are only on this computer. Mount the workspace to send them.</Notice>
      )}
    </>
  );
}
