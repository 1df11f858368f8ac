import { Plus, Power, ScrollText, Settings, type LucideIcon } from 'lucide-react';
import type { ReactElement } from 'react';
import logo from '../../assets/app.svg';
import { describeState } from '../../electron/shared/wording';
import { lookOf, StateIcon } from '../components/state-icon';
import { useAppState } from '../stores/app-state';
import { request, show } from '../stores/requests';

export function Sidebar({ selected }: { selected: string | undefined }): ReactElement {
  const { agent, workspaces, view } = useAppState();
  const link = (page: 'add' | 'preferences' | 'log', Icon: LucideIcon, label: string): ReactElement => (
    <button aria-current={view.page === page ? 'page' : undefined} onClick={() => show({ page })}>
      <Icon aria-hidden />
      {label}
    </button>
  );
  return (
    <nav className="sidebar" aria-label="Gridmount">
      <button className="brand" onClick={() => show({ page: 'home' })}>
        <img src={logo} alt="" />
        Gridmount
      </button>
      <ul aria-label="Workspaces">
        {(agent.phase === 'connected' ? workspaces : []).map((workspace) => (
          <li key={workspace.name} data-state={lookOf(workspace)}>
            <button
              aria-current={workspace.name === selected ? 'page' : undefined}
              onClick={() => show({ page: 'workspace', name: workspace.name, tab: 'overview' })}
            >
              <StateIcon workspace={workspace} />
              <span className="grow">
                <strong className="clipped">{workspace.name}</strong>{' '}
                <span className="note clipped">{describeState(workspace)}</span>
              </span>
            </button>
          </li>
        ))}
      </ul>
      {link('add', Plus, 'Add workspace')}
      <div className="sidebar-end">
        {link('preferences', Settings, 'Preferences')}
        {link('log', ScrollText, 'Log')}
        <button onClick={() => void request('quit', {})}>
          <Power aria-hidden />
          Quit
        </button>
      </div>
    </nav>
  );
}
