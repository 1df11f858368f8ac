import { useEffect, useRef, type ReactElement } from 'react';
import type { WorkspaceStatus } from '../core/agent/schema';
import type { AppState } from '../electron/shared/state';
import { Notice } from './components/notice';
import { Spinner } from './components/spinner';
import { Splash } from './components/splash';
import { useAppState } from './stores/app-state';
import { dismissRequestFailure, useRequestFailure } from './stores/requests';
import { AgentStopped } from './views/agent-stopped';
import { LogPage } from './views/log';
import { PreferencesPage } from './views/preferences';
import { PromptDialog } from './views/prompt-dialog';
import { QuitDialog } from './views/quit-dialog';
import { Sidebar } from './views/sidebar';
import { Welcome } from './views/welcome';
import { AddWorkspace } from './wizard/wizard';
import { WorkspacePage } from './workspace/page';

/** The first one stands in for one that has been removed. */
function shownWorkspace({ view, workspaces }: AppState): WorkspaceStatus | undefined {
  if (view.page === 'workspace') return workspaces.find(({ name }) => name === view.name) ?? workspaces[0];
  return view.page === 'home' ? workspaces[0] : undefined;
}

function Page({ workspace }: { workspace: WorkspaceStatus | undefined }): ReactElement {
  const { agent, view } = useAppState();
  if (view.page === 'log') return <LogPage />;
  if (agent.phase === 'connecting') return <Splash picture={<Spinner />} title="Starting…" />;
  if (agent.phase === 'stopped') return <AgentStopped failure={agent.failure} />;
  if (view.page === 'add') return <AddWorkspace />;
  if (view.page === 'preferences') return <PreferencesPage />;
  if (!workspace) return <Welcome />;
  const tab = view.page === 'workspace' && view.name === workspace.name ? view.tab : 'overview';
  return <WorkspacePage key={workspace.name} workspace={workspace} tab={tab} />;
}

export function App(): ReactElement {
  const state = useAppState();
  const { failure } = useRequestFailure();
  const main = useRef<HTMLElement>(null);
  const workspace = shownWorkspace(state);
  const [prompt] = state.prompts;
  useEffect(() => void main.current?.scrollTo(0, 0), [state.view.page, workspace?.name]);
  return (
    <>
      <Sidebar selected={workspace?.name} />
      <main ref={main}>
        {failure && (
          <Notice tone="danger" title="That did not work" onDismiss={dismissRequestFailure}>
            {failure.message}
          </Notice>
        )}
        <Page workspace={workspace} />
      </main>
      {state.quit && <QuitDialog quit={state.quit} />}
      {prompt && <PromptDialog key={prompt.id} prompt={prompt} />}
    </>
  );
}
