import { shell } from 'electron';
import { toFailure } from '../../core/agent/messages';
import type { WorkspaceStatus } from '../../core/agent/schema';
import { UserError } from '../../core/fs/user-error';
import type { AgentLink } from '../agent-link';
import type { WorkspaceAction } from '../shared/schema';
import type { Attempt } from '../shared/state';
import type { AppStore } from '../store';

/** What the tray and the window do to a workspace. Progress and failure go to the store, where both see them. */
export class WorkspaceActions {
  private readonly actions: Record<WorkspaceAction, (name: string) => Promise<unknown>> = {
    mount: (name) => this.agent.call('mount', { name }),
    unmount: (name) => this.agent.call('unmount', { name }),
    unmountKeepingUnsent: (name) => this.agent.call('unmount', { name, keepUnsent: true }),
    remove: (name) => this.agent.call('remove', { name }),
    removeDiscardingUnsent: (name) => this.agent.call('remove', { name, discardUnsent: true }),
    sync: (name) => this.agent.call('sync', { name }),
    refresh: (name) => this.agent.call('refresh', { name }),
    pause: (name) => this.agent.call('configure', { name, changes: { uploadsPaused: true } }),
    resume: (name) => this.agent.call('configure', { name, changes: { uploadsPaused: false } }),
    open: (name) => this.open(name),
  };

  constructor(
    private readonly store: AppStore,
    private readonly agent: AgentLink,
    private readonly onFailure: (workspace: string) => void,
  ) {
    store.subscribe((now, before) => {
      if (now.workspaces === before.workspaces) return;
      // A failure is out of date once the workspace is mounted, unmounted or removed by other means.
      for (const { name, mounted } of before.workspaces) {
        if (now.workspaces.find((workspace) => workspace.name === name)?.mounted !== mounted) this.dismissFailure(name);
      }
    });
  }

  async act(workspace: string, action: WorkspaceAction): Promise<void> {
    const attempt = { workspace, action };
    // Opening may not return until the file manager is closed, so it is never shown as running.
    const shown = action !== 'open';
    if (shown) this.record(workspace, attempt);
    try {
      await this.actions[action](workspace);
      if (this.store.getState().attempts.includes(attempt)) this.record(workspace, undefined);
    } catch (error) {
      if (action.startsWith('remove') && !this.store.getState().workspaces.some(({ name }) => name === workspace)) {
        // Its key was left behind, and it no longer has a page on which to say so.
        this.record(workspace, undefined);
        throw error;
      }
      this.record(workspace, { ...attempt, failure: toFailure(error) });
      this.onFailure(workspace);
    }
  }

  dismissFailure(workspace: string): void {
    this.store.setState(({ attempts }) => ({
      attempts: attempts.filter((attempt) => attempt.workspace !== workspace || !attempt.failure),
    }));
  }

  async tryDemo(): Promise<void> {
    const { name } = await this.agent.call('addDemo', {});
    this.store.setState({ view: { page: 'workspace', name, tab: 'overview' } });
    await this.act(name, 'mount');
  }

  async mountAll(wanted: (workspace: WorkspaceStatus) => boolean): Promise<void> {
    const { workspaces } = await this.agent.call('status', {});
    const names = workspaces.filter((workspace) => !workspace.mounted && wanted(workspace)).map(({ name }) => name);
    await Promise.all(names.map((name) => this.act(name, 'mount')));
  }

  private record(workspace: string, attempt: Attempt | undefined): void {
    const others = this.store.getState().attempts.filter((other) => other.workspace !== workspace);
    this.store.setState({ attempts: attempt ? [...others, attempt] : others });
  }

  private async open(name: string): Promise<void> {
    const workspace = this.store.getState().workspaces.find((candidate) => candidate.name === name);
    if (!workspace?.mounted) throw new UserError('mount', 'It is not mounted. Mount it first.');
    const problem = await shell.openPath(workspace.mountPoint);
    if (problem) throw new UserError('config', `No file manager opened (${problem}). Go to ${workspace.mountPoint}.`);
  }
}
