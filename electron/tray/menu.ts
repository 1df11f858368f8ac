import type { MenuItemConstructorOptions as Item } from 'electron';
import type { WorkspaceStatus } from '../../core/agent/schema';
import { countOf } from '../../core/fs/amounts';
import type { View, WorkspaceAction } from '../shared/schema';
import type { AppState } from '../shared/state';
import { attemptOn, describeState, describeUnsent, isChanging } from '../shared/wording';
import { summarise } from './summary';

export interface TrayCommands {
  act(workspace: string, action: WorkspaceAction): void;
  show(view?: View): void;
  startAgent(): void;
  quit(): void;
}

/** With more workspaces than this, each gets a submenu. */
const MOST_UNFOLDED = 2;
const LONGEST_NAME = 40;

const separator: Item = { type: 'separator' };

function note(label: string): Item {
  return { label, enabled: false };
}

function heading(workspace: WorkspaceStatus): string {
  const letters = [...workspace.name.replace(/\s+/g, ' ')];
  const short = letters.slice(0, LONGEST_NAME).join('') + (letters.length > LONGEST_NAME ? '…' : '');
  // A lone ampersand would mark a shortcut key.
  return `${short.replaceAll('&', '&&')} — ${describeState(workspace)}`;
}

function workspaceItems(workspace: WorkspaceStatus, state: AppState, commands: TrayCommands): Item[] {
  const { name, mounted, conflicts, refused, uploadsPaused } = workspace;
  const pending = describeUnsent(workspace);
  return [
    ...(pending ? [note(pending)] : []),
    ...(conflicts + refused > 0
      ? [
          {
            label: `Resolve ${countOf(conflicts + refused, 'problem')}…`,
            click: () => commands.show({ page: 'workspace', name, tab: 'problems' }),
          },
        ]
      : []),
    {
      label: mounted ? 'Unmount' : 'Mount',
      enabled: !state.quit && !isChanging(workspace, attemptOn(workspace, state)),
      click: () => commands.act(name, mounted ? 'unmount' : 'mount'),
    },
    { label: 'Open folder', enabled: mounted, click: () => commands.act(name, 'open') },
    { label: 'Sync now', enabled: mounted || pending !== undefined, click: () => commands.act(name, 'sync') },
    { label: 'Refresh', enabled: mounted, click: () => commands.act(name, 'refresh') },
    ...(uploadsPaused ? [{ label: 'Resume uploads', click: () => commands.act(name, 'resume') }] : []),
  ];
}

function workspacesSection(state: AppState, commands: TrayCommands): Item[] {
  const { agent, workspaces } = state;
  if (agent.phase !== 'connected') {
    const restart = { label: 'Start it again', click: () => commands.startAgent() };
    return [note(summarise(state).text), ...(agent.phase === 'stopped' ? [restart] : []), separator];
  }
  if (workspaces.length === 0) return [note('No workspaces yet'), separator];
  const itemsOf = (workspace: WorkspaceStatus): Item[] => workspaceItems(workspace, state, commands);
  if (workspaces.length > MOST_UNFOLDED) {
    return [...workspaces.map((workspace) => ({ label: heading(workspace), submenu: itemsOf(workspace) })), separator];
  }
  return workspaces.flatMap((workspace) => [note(heading(workspace)), ...itemsOf(workspace), separator]);
}

export function trayMenu(state: AppState, commands: TrayCommands): Item[] {
  return [
    ...workspacesSection(state, commands),
    { label: 'Add workspace…', enabled: !state.quit, click: () => commands.show({ page: 'add' }) },
    { label: 'Show Gridmount', click: () => commands.show() },
    separator,
    { label: state.quit ? 'Quitting…' : 'Quit', click: () => commands.quit() },
  ];
}
