import { FolderOpen, RefreshCw } from 'lucide-react';
import { useId, type ComponentType, type ReactElement } from 'react';
import type { WorkspaceStatus } from '../../core/agent/schema';
import type { Tab } from '../../electron/shared/schema';
import { attemptOn, describeState, describeUnsent, isChanging, isRunning } from '../../electron/shared/wording';
import { Button } from '../components/button';
import { lookOf, StateIcon } from '../components/state-icon';
import { Tabs } from '../components/tabs';
import { shortened } from '../format';
import { useAppState } from '../stores/app-state';
import { act, show } from '../stores/requests';
import { Activity } from './activity';
import { WorkspaceNotices } from './notices';
import { Overview } from './overview';
import { Pins } from './pins';
import { Problems } from './problems';
import { Settings } from './settings';

const tabs: { id: Tab; title: string; Body: ComponentType<{ workspace: WorkspaceStatus }> }[] = [
  { id: 'overview', title: 'Overview', Body: Overview },
  { id: 'activity', title: 'Activity', Body: Activity },
  { id: 'problems', title: 'Problems', Body: Problems },
  { id: 'pins', title: 'Pinned', Body: Pins },
  { id: 'settings', title: 'Settings', Body: Settings },
];

export function WorkspacePage({ workspace, tab }: { workspace: WorkspaceStatus; tab: Tab }): ReactElement {
  const { name, mounted, mountPoint, conflicts, refused } = workspace;
  const homeFolder = useAppState((state) => state.homeFolder);
  const attempt = useAppState((state) => attemptOn(workspace, state));
  const nameId = useId();
  const Body = tabs.find(({ id }) => id === tab)?.Body ?? Overview;
  return (
    <article className="page" aria-labelledby={nameId}>
      <div className="workspace-top" data-state={lookOf(workspace)}>
        <StateIcon workspace={workspace} />
        <div className="workspace-title">
          <h1 id={nameId} className="clipped">
            {name}
          </h1>
          <p className="clipped" title={mountPoint}>
            <span className="state-label" role="status">
              {describeState(workspace)}
            </span>
            {` · ${describeUnsent(workspace) ?? shortened(mountPoint, homeFolder)}`}
          </p>
        </div>
        {mounted && (
          <>
            <Button
              look="quiet"
              icon={RefreshCw}
              aria-label="Refresh"
              busy={isRunning(attempt, 'refresh')}
              onClick={() => act(name, 'refresh')}
            />
            <Button icon={FolderOpen} onClick={() => act(name, 'open')}>
              Open folder
            </Button>
          </>
        )}
        <Button
          look={mounted ? 'plain' : 'primary'}
          busy={isChanging(workspace, attempt)}
          onClick={() => act(name, mounted ? 'unmount' : 'mount')}
        >
          {mounted ? 'Unmount' : 'Mount'}
        </Button>
      </div>
      <WorkspaceNotices workspace={workspace} attempt={attempt} tab={tab} />
      <Tabs
        label={name}
        tabs={tabs.map((one) => ({ ...one, count: one.id === 'problems' ? conflicts + refused : 0 }))}
        current={tab}
        onChange={(to) => show({ page: 'workspace', name, tab: to })}
      >
        <Body workspace={workspace} />
      </Tabs>
    </article>
  );
}
