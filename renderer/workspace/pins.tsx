import { Pin } from 'lucide-react';
import { useState, type ReactElement } from 'react';
import type { WorkspaceStatus } from '../../core/agent/schema';
import { UserError } from '../../core/fs/user-error';
import { Button } from '../components/button';
import { Field } from '../components/field';
import { Empty, Loading, Panel } from '../components/panel';
import { useQuery, useTask } from '../stores/hooks';
import { ask } from '../stores/requests';

export function Pins({ workspace: { name, mounted } }: { workspace: WorkspaceStatus }): ReactElement {
  const pins = useQuery('pins', { name }, { everyMs: mounted ? 3000 : undefined });
  const [typed, setTyped] = useState('');
  const task = useTask();

  async function pin(path: string | undefined): Promise<void> {
    if (path === undefined) return;
    await ask('pin', { name, path }).finally(pins.reload);
    setTyped('');
  }
  async function pinTyped(): Promise<void> {
    if (typed.trim() === '') throw new UserError('usage', 'Type a folder of this workspace, or / for all of it.');
    await pin(typed.trim().replace(/^\/+|\/+$/g, ''));
  }

  return (
    <Panel title="Pinned folders">
      <form
        onSubmit={(event) => {
          event.preventDefault();
          task.run(pinTyped);
        }}
      >
        <Field
          label="Folder to keep offline"
          placeholder="papers/draft"
          hint={
            task.busy
              ? 'Working on it. A large folder takes a while to fetch.'
              : 'Its path in this workspace, or / for all of it.'
          }
          value={typed}
          problem={task.problem}
          onChange={setTyped}
          action={
            <>
              <Button
                disabled={!mounted}
                onClick={() => task.run(async () => pin(await ask('chooseInside', { name })))}
              >
                Browse…
              </Button>
              <Button type="submit" look="primary" icon={Pin} busy={task.busy}>
                Pin
              </Button>
            </>
          }
        />
      </form>
      {!pins.data && <Loading problem={pins.problem} />}
      {pins.data?.length === 0 && (
        <Empty icon={Pin} title="Nothing is pinned">
          A pinned folder is fetched whole and kept up to date, so that it works on a train or a plane.
        </Empty>
      )}
      <ul className="rows">
        {pins.data?.map((path) => (
          <li key={path}>
            <Pin className="up" aria-hidden />
            <span className="clipped grow">{path || 'The whole workspace'}</span>
            <Button
              look="quiet"
              aria-label={`Unpin ${path || 'the whole workspace'}`}
              onClick={() => task.run(() => ask('unpin', { name, path }).then(pins.reload))}
            >
              Unpin
            </Button>
          </li>
        ))}
      </ul>
    </Panel>
  );
}
