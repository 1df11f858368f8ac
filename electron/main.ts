import { mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { app, dialog } from 'electron';
import { createLog } from '../core/agent/logging';
import { toFailure } from '../core/agent/messages';
import { gridmountPaths } from '../core/agent/paths';
import { AgentLink } from './agent-link';
import { Quit } from './quit';
import { createAppStore } from './store';
import { showTray } from './tray/tray';
import { setAppMenu } from './window/app-menu';
import { lockDownPages } from './window/lock-down';
import { MainWindow } from './window/main-window';
import { declarePageScheme, servePages } from './window/pages';
import { serveRequests } from './window/requests';
import { WorkspaceActions } from './workspaces/actions';
import { addWorkspace } from './workspaces/add';

function assemble(): void {
  lockDownPages();
  servePages();

  const store = createAppStore();
  const agent = new AgentLink(store);
  const window = new MainWindow(store);
  const workspaces = new WorkspaceActions(store, agent, () => window.raise('workspaces'));
  const quit = new Quit({ store, raiseWindow: () => window.raise(), exit: (code) => app.exit(code) });

  setAppMenu(window);
  serveRequests(window, {
    sendState: () => window.sendState(),
    show: ({ view }) => store.setState({ view }),
    startAgent: () => agent.start(),
    act: ({ workspace, action }) => workspaces.act(workspace, action),
    dismissFailure: ({ workspace }) => workspaces.dismissFailure(workspace),
    tryDemo: () => workspaces.tryDemo(),
    addWorkspace: (form) => addWorkspace(agent, form),
    choosePath: ({ field }) => window.choosePath(field),
    quit: () => quit.begin(),
    answerQuit: ({ choice }) => quit.answer(choice),
  });
  showTray(store, {
    act: (workspace, action) => void workspaces.act(workspace, action),
    show: (view) => window.raise(view),
    startAgent: () => void agent.start(),
    quit: () => quit.begin(),
  });

  app.on('second-instance', () => window.raise());
  app.on('activate', () => window.raise());
  app.on('before-quit', (event) => {
    event.preventDefault();
    quit.begin();
  });
  // Only now that the app is ready: Chromium installs its own handlers before that, over any of ours.
  for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => void quit.onSignal());
  // The terminal may be gone by the time we have something to say to it.
  for (const stream of [process.stdout, process.stderr]) stream.on('error', () => undefined);

  void agent.start();
}

async function main(): Promise<void> {
  const paths = gridmountPaths();
  // The lock that keeps the app single lives here too, so each GRIDMOUNT_HOME can have an app of its own.
  const userData = join(paths.state, 'desktop');
  mkdirSync(userData, { recursive: true, mode: 0o700 });
  app.setPath('userData', userData);

  if (!app.requestSingleInstanceLock()) {
    console.log('Gridmount is already running, and has raised its window.');
    return app.exit(0);
  }
  // Electron's own answer is a box with a stack trace, which also holds up a quit until someone closes it.
  const log = createLog(paths.log);
  process.on('uncaughtException', (error) => log.error({ error }, 'The app hit an unexpected error'));
  declarePageScheme();
  await app.whenReady();
  assemble();
}

main().catch((error: unknown) => {
  dialog.showErrorBox('Gridmount could not start', toFailure(error).message);
  app.exit(1);
});
