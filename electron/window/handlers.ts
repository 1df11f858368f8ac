import { basename, join, relative } from 'node:path';
import { app, clipboard } from 'electron';
import { readIdMapFile } from '../../core/agent/mapped-ids';
import { locate } from '../../core/agent/mounting/mount-table';
import { freeDrive } from '../../core/agent/mounting/windows';
import { isWithin } from '../../core/agent/paths';
import type { Method, Params } from '../../core/agent/schema';
import { UserError } from '../../core/fs/user-error';
import { newKey, parseKey, writeNewKeyFile } from '../../core/link/keys';
import type { AgentLink } from '../agent-link';
import { diagnostics, readLog } from '../diagnostics';
import type { Links } from '../links';
import type { Quit } from '../quit';
import { agentRequests, type RequestParams } from '../shared/schema';
import type { AppStore } from '../store';
import type { WorkspaceActions } from '../workspaces/actions';
import { addWorkspace } from '../workspaces/add';
import { checkIdMap, exportIdMap } from '../workspaces/id-map-files';
import { fullPath, givenKey, readAddress } from '../workspaces/input';
import type { MainWindow } from './main-window';
import type { RequestHandlers } from './requests';

interface AppParts {
  store: AppStore;
  agent: AgentLink;
  window: MainWindow;
  workspaces: WorkspaceActions;
  links: Links;
  quit: Quit;
}

function forwardedTo(agent: AgentLink): Pick<RequestHandlers, keyof typeof agentRequests> {
  const forward = (method: Method) => (params: Params<Method>) => agent.callIfRunning(method, params);
  const entries = Object.keys(agentRequests).map((method) => [method, forward(method as Method)]);
  return Object.fromEntries(entries) as Pick<RequestHandlers, keyof typeof agentRequests>;
}

async function withKey({ url, key }: RequestParams<'probe'>): Promise<Params<'probe'>> {
  return { url, key: key && (await givenKey(key)) };
}

/** What each of the window's requests does. The page never names a file to write: a dialog asks the user. */
export function requestHandlers({ store, agent, window, workspaces, links, quit }: AppParts): RequestHandlers {
  async function saveAs(
    title: string,
    name: string,
    write: (path: string) => Promise<unknown>,
  ): Promise<string | undefined> {
    const path = await window.chooseNewPath(title, join(app.getPath('home'), name));
    if (path !== undefined) await write(path);
    return path;
  }

  return {
    ...forwardedTo(agent),
    sendState: () => window.sendState(),
    show: (view) => store.setState({ view }),
    startAgent: () => agent.start(),
    act: ({ workspace, action }) => workspaces.act(workspace, action),
    dismissFailure: ({ workspace }) => workspaces.dismissFailure(workspace),
    quit: () => quit.begin(),
    answerQuit: ({ choice }) => quit.answer(choice),

    tryDemo: () => workspaces.tryDemo(),
    takeLink: () => links.take(),
    readAddress: ({ text }) => readAddress(text),
    probe: async (server) => agent.call('probe', await withKey(server)),
    whoami: async (server) => agent.call('whoami', await withKey(server)),
    generateKey: () => newKey().toString('hex'),
    saveKeyFile: ({ hex }) =>
      saveAs('Save the key for your administrator', 'gridmount.key', (path) =>
        writeNewKeyFile(path, parseKey(Buffer.from(hex), 'the new key')),
      ),
    checkIdMap: ({ text }) => checkIdMap(text),
    async importIdMap() {
      const file = await window.choosePath('mapFile');
      return file && readIdMapFile(file);
    },
    exportIdMap: ({ text }) => saveAs('Export the id map', 'gridmount.map', (path) => exportIdMap(text, path)),
    choosePath: ({ field }) => window.choosePath(field),
    freeDrive: () => (process.platform === 'win32' ? freeDrive() : undefined),
    addWorkspace: (form) => addWorkspace(agent, form),

    async configure({ name, changes }) {
      if (changes.mountPoint !== undefined) changes.mountPoint = fullPath(changes.mountPoint.trim());
      const changed = await agent.call('configure', { name, changes });
      if (changed.name !== name) store.setState({ view: { page: 'workspace', name: changed.name, tab: 'settings' } });
    },
    replaceKey: async ({ name, key }) => void (await agent.call('replaceKey', { name, key: await givenKey(key) })),
    async chooseInside({ name }) {
      const { realPath: root } = await locate((await agent.call('settings', { name })).mountPoint);
      const path = await window.choosePath('pin', root);
      if (path === undefined || isWithin(path, root)) return path && relative(root, path);
      throw new UserError('usage', `${path} is not in this workspace. Choose a folder under ${root}.`);
    },
    saveElsewhere: ({ name, id, path }) =>
      saveAs('Save your version', basename(path), (destination) =>
        agent.call('saveElsewhere', { name, id, destination }),
      ),

    readLog: () => readLog(),
    copyDiagnostics: async () => clipboard.writeText(await diagnostics(store.getState())),
    copyText: ({ text }) => clipboard.writeText(text),
  };
}
