import { mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { app, dialog } from 'electron';
import { createLog } from '../core/agent/logging';
import { toFailure } from '../core/agent/messages';
import { gridmountPaths } from '../core/agent/paths';
import type { Log } from '../core/fs/log';
import { AgentLink } from './agent-link';
import { Links } from './links';
import { keepLoginItem, startedAtLogin } from './login-item';
import { Notifier } from './notifications/notifier';
import { systemNotifications } from './notifications/show';
import { Quit } from './quit';
import { followSession } from './session';
import { createAppStore, type AppStore } from './store';
import { showTray } from './tray/tray';
import { setAppMenu } from './window/app-menu';
import { requestHandlers } from './window/handlers';
import { lockDownPages } from './window/lock-down';
import { MainWindow } from './window/main-window';
import { declarePageScheme, servePages } from './window/pages';
import { serveRequests } from './window/requests';
import { WorkspaceActions } from './workspaces/actions';

function assemble(store: AppStore, links: Links, log: Log): void {
  lockDownPages();
  servePages();

  const agent = new AgentLink(store);
  const window = new MainWindow(store, startedAtLogin());
  const workspaces = new WorkspaceActions(store, agent, (name) => {
    const { view } = store.getState();
    window.raise(view.page === 'workspace' && view.name === name ? view : { page: 'workspace', name, tab: 'overview' });
  });
  const quit = new Quit({ store, raiseWindow: () => window.raise(), exit: (code) => app.exit(code) });

  setAppMenu(window);
  serveRequests(window, requestHandlers({ store, agent, window, workspaces, links, quit }));
  showTray(store, {
    act: (workspace, action) => void workspaces.act(workspace, action),
    show: (view) => window.raise(view),
    startAgent: () => void agent.start(),
    quit: () => quit.begin(),
  });
  new Notifier(
    store,
    systemNotifications((view) => window.raise(view)),
  );
  keepLoginItem(store, log);
  followSession(store, agent, window, quit);
  store.subscribe((now, before) => {
    if (now.linkWaits > before.linkWaits || now.prompts.length > before.prompts.length) window.raise();
  });

  app.on('second-instance', () => window.raise());
  app.on('activate', () => window.raise());
  app.on('before-quit', (event) => {
    event.preventDefault();
    quit.begin();
  });
  // The terminal may be gone by the time we have something to say to it.
  for (const stream of [process.stdout, process.stderr]) stream.on('error', () => undefined);

  // The window says why an agent does not start.
  const mountAll = (wanted: Parameters<WorkspaceActions['mountAll']>[0]): void =>
    void workspaces.mountAll(wanted).catch(() => window.raise());
  agent.onCrash = (mounted, revive) => {
    log.error({ mounted, revive }, 'The agent stopped unexpectedly');
    if (revive) mountAll(({ name }) => mounted.includes(name));
    else window.raise({ page: 'home' });
  };
  mountAll(({ mountAtStart }) => mountAtStart);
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
  const store = createAppStore();
  const links = new Links(store);
  await app.whenReady();
  assemble(store, links, log);
}

main().catch((error: unknown) => {
  dialog.showErrorBox('Gridmount could not start', toFailure(error).message);
  app.exit(1);
});
