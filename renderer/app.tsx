import { Power } from 'lucide-react';
import type { ComponentType, ReactElement } from 'react';
import logo from '../assets/app.svg';
import type { View } from '../electron/shared/schema';
import { Button } from './components/button';
import { Notice } from './components/notice';
import { useAppState } from './stores/app-state';
import { dismissRequestFailure, request, useRequestFailure } from './stores/requests';
import { AddWorkspace } from './views/add-workspace';
import { QuitDialog } from './views/quit-dialog';
import { Workspaces } from './views/workspaces';

const views: Record<View, ComponentType> = { workspaces: Workspaces, add: AddWorkspace };

export function App(): ReactElement {
  const CurrentView = views[useAppState((state) => state.view)];
  const quit = useAppState((state) => state.quit);
  const { failure } = useRequestFailure();
  return (
    <>
      <header className="top-bar">
        <img src={logo} alt="" />
        <span className="brand">Gridmount</span>
        <Button look="quiet" icon={Power} onClick={() => void request('quit', {})}>
          Quit
        </Button>
      </header>
      <main>
        <div className="page">
          {failure && (
            <Notice tone="danger" title="That did not work" onDismiss={dismissRequestFailure}>
              {failure.message}
            </Notice>
          )}
          <CurrentView />
        </div>
      </main>
      {quit && <QuitDialog quit={quit} />}
    </>
  );
}
