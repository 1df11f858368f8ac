import { CircleCheck } from 'lucide-react';
import { useState, type ReactElement, type ReactNode } from 'react';
import type { WorkspaceStatus } from '../../core/agent/schema';
import { countOf } from '../../core/fs/amounts';
import type { RequestParams, RequestResult } from '../../electron/shared/schema';
import { Button } from '../components/button';
import { Confirm } from '../components/confirm';
import { Problem } from '../components/field';
import { Empty, Loading, Panel } from '../components/panel';
import { formatTime, wordsFor } from '../format';
import { useQuery, useTask, type Task } from '../stores/hooks';
import { ask } from '../stores/requests';

const MOST_SHOWN = 50;

type Keep = RequestParams<'resolveConflict'>['keep'];

interface ItemProps {
  path: string;
  aside: string;
  text: ReactNode;
  task: Task;
  children: ReactNode;
}

function Item({ path, aside, text, task, children }: ItemProps): ReactElement {
  return (
    <li className="item" aria-label={path} aria-busy={task.busy}>
      <div className="panel-heading">
        <strong>{path}</strong>
        <span className="note">{aside}</span>
      </div>
      <p className="muted">{text}</p>
      {task.problem && <Problem>{task.problem}</Problem>}
      <div className="button-row">{children}</div>
    </li>
  );
}

function Conflict({ name, conflict }: { name: string; conflict: RequestResult<'conflicts'>[number] }): ReactElement {
  const { id, kind, path, copyPath, message, time } = conflict;
  const [asking, setAsking] = useState<Keep>();
  const task = useTask();
  const resolve = (keep: Keep): void => task.run(() => ask('resolveConflict', { name, id, keep }));
  const hasCopy = copyPath !== undefined;
  return (
    <Item
      path={path}
      aside={formatTime(time)}
      task={task}
      text={hasCopy ? `${message} Yours is “${copyPath}”.` : message}
    >
      <Button busy={task.busy} onClick={() => resolve('both')}>
        {hasCopy ? 'Keep both' : 'Leave it as it is'}
      </Button>
      {(hasCopy || kind === 'delete-edit') && (
        <Button onClick={() => setAsking('mine')}>{hasCopy ? 'Keep mine' : 'Delete it anyway'}</Button>
      )}
      {hasCopy && <Button onClick={() => setAsking('theirs')}>Keep the server’s</Button>}
      {asking && (
        <Confirm
          title={asking === 'mine' ? 'Give up the server’s version?' : 'Give up your version?'}
          action={asking === 'theirs' ? 'Delete my version' : hasCopy ? 'Replace it' : 'Delete it'}
          onConfirm={() => resolve(asking)}
          onClose={() => setAsking(undefined)}
        >
          <p>
            {asking === 'mine'
              ? `What the server has at “${path}” is lost for good.`
              : `“${copyPath}” is deleted for good.`}
          </p>
        </Confirm>
      )}
    </Item>
  );
}

function Refusal({ name, refusal }: { name: string; refusal: RequestResult<'refusals'>[number] }): ReactElement {
  const { id, path, operation, message } = refusal;
  const [asking, setAsking] = useState(false);
  const task = useTask();
  return (
    <Item
      path={path}
      aside={wordsFor(operation).doing}
      task={task}
      text={message.replace(/^./, (first) => first.toUpperCase())}
    >
      <Button busy={task.busy} onClick={() => task.run(() => ask('retry', { name, id }))}>
        Try again
      </Button>
      <Button onClick={() => task.run(() => ask('saveElsewhere', { name, id, path }))}>Save elsewhere…</Button>
      <Button onClick={() => setAsking(true)}>Discard</Button>
      {asking && (
        <Confirm
          title="Discard this change?"
          action="Discard"
          onConfirm={() => task.run(() => ask('discard', { name, id }))}
          onClose={() => setAsking(false)}
        >
          <p>Your change to “{path}” is only on this computer, and is lost for good.</p>
        </Confirm>
      )}
    </Item>
  );
}

function List({ title, total, children }: { title: string; total: number; children: ReactNode }): ReactElement | null {
  if (total === 0) return null;
  return (
    <Panel title={title}>
      <ul className="rows">
        {children}
        {total > MOST_SHOWN && (
          <li className="note">and {countOf(total - MOST_SHOWN, 'other')}, which show as you settle these</li>
        )}
      </ul>
    </Panel>
  );
}

export function Problems({ workspace }: { workspace: WorkspaceStatus }): ReactElement {
  const { name } = workspace;
  const conflicts = useQuery('conflicts', { name }, { version: workspace.conflicts });
  const refusals = useQuery('refusals', { name }, { version: workspace.refused });
  if (!conflicts.data || !refusals.data) return <Loading problem={conflicts.problem ?? refusals.problem} />;
  return (
    <>
      <List title="Conflicts" total={conflicts.data.length}>
        {conflicts.data.slice(0, MOST_SHOWN).map((conflict) => (
          <Conflict key={conflict.id} name={name} conflict={conflict} />
        ))}
      </List>
      <List title="Refused by the server" total={refusals.data.length}>
        {refusals.data.slice(0, MOST_SHOWN).map((refusal) => (
          <Refusal key={refusal.id} name={name} refusal={refusal} />
        ))}
      </List>
      {conflicts.data.length + refusals.data.length === 0 && (
        <div className="card">
          <Empty icon={CircleCheck} title="No problems">
            If a file changes both here and on the server, or the server refuses a change, you settle it here.
          </Empty>
        </div>
      )}
    </>
  );
}
