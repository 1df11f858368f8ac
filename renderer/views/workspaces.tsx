import { Plus } from 'lucide-react';
import type { ReactElement } from 'react';
import { attemptOn } from '../../electron/shared/wording';
import { Button } from '../components/button';
import { Spinner } from '../components/spinner';
import { Splash } from '../components/splash';
import { useAppState } from '../stores/app-state';
import { request } from '../stores/requests';
import { AgentStopped } from './agent-stopped';
import { Welcome } from './welcome';
import { WorkspaceCard } from './workspace-card';

export function Workspaces(): ReactElement {
  const state = useAppState();
  const { agent, workspaces } = state;
  if (agent.phase === 'connecting') return <Splash picture={<Spinner />} title="Starting…" />;
  if (agent.phase === 'stopped') return <AgentStopped failure={agent.failure} />;
  if (workspaces.length === 0) return <Welcome />;
  return (
    <>
      <div className="page-heading">
        <h1>Workspaces</h1>
        <Button icon={Plus} onClick={() => void request('show', { view: 'add' })}>
          Add workspace
        </Button>
      </div>
      {workspaces.map((workspace) => (
        <WorkspaceCard key={workspace.name} workspace={workspace} attempt={attemptOn(workspace, state)} />
      ))}
      <p className="footnote">Closing this window leaves Gridmount running. Quit sends your changes and unmounts.</p>
    </>
  );
}
