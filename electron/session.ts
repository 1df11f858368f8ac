import { powerMonitor } from 'electron';
import type { AgentLink } from './agent-link';
import type { Quit } from './quit';
import type { AppStore } from './store';
import type { MainWindow } from './window/main-window';

/** None of these events is sure to come, or to leave time. The journal and the heartbeats cover for them. */
export function followSession(store: AppStore, agent: AgentLink, window: MainWindow, quit: Quit): void {
  // Only once the app is ready: Chromium installs its own handlers before that, over any of ours.
  for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => void quit.onSignal());
  window.onSessionEnd(() => void quit.onSessionEnd());
  powerMonitor.on('shutdown', (event?: { preventDefault(): void }) => {
    event?.preventDefault();
    void quit.onSessionEnd();
  });

  // What fails here shows in the workspace's state.
  powerMonitor.on('suspend', () => {
    for (const { name, state, uploadsPaused } of store.getState().workspaces) {
      if (state === 'syncing' && !uploadsPaused) agent.callIfRunning('sync', { name }).catch(() => undefined);
    }
  });
  powerMonitor.on('resume', () => {
    for (const { name, mounted, error } of store.getState().workspaces) {
      // A server that turned us away is not asked again without the user.
      if (mounted && (!error || error.kind === 'unreachable'))
        agent.callIfRunning('refresh', { name }).catch(() => undefined);
    }
  });
}
