import { isAbsolute } from 'node:path';
import { UserError } from '../fs/user-error';
import type { Agent } from './agent';
import type { Handlers } from './control-server';
import { readGivenKey, refuseInsideWorkspaces } from './new-workspace';
import type { GivenKey, Leaving, WorkspaceStatus } from './schema';
import { sshHandlers } from './ssh/service';
import { probeServer, whoAmI } from './survey';
import type { Departure, Workspace } from './workspace';

/** Enough for a server that is there to take a little work, and short enough for one who said not to wait. */
const KEEP_UNSENT_GRACE_MS = 2000;

function departureFor({ keepUnsent, force }: Leaving): Departure {
  return { graceMs: keepUnsent ? KEEP_UNSENT_GRACE_MS : undefined, force };
}

/** `onQuit` is called when a quit has succeeded. */
export function agentHandlers(agent: Agent, onQuit: () => void): Handlers {
  const statusAfter = async (name: string, task: (workspace: Workspace) => Promise<void>): Promise<WorkspaceStatus> => {
    const workspace = agent.workspace(name);
    await task(workspace);
    return workspace.status();
  };
  const act = async (name: string, ...command: Parameters<Workspace['act']>): Promise<Record<string, never>> => {
    await agent.workspace(name).act(...command);
    return {};
  };
  const keyOf = async (key: GivenKey | undefined): Promise<Buffer | undefined> =>
    key && readGivenKey(key, agent.settings());

  return {
    ...sshHandlers,
    status: async () => agent.status(),
    add: async (request) => (await agent.add(request)).status(),
    addDemo: async () => (await agent.addDemo()).status(),
    mount: ({ name }) => statusAfter(name, () => agent.mount(name)),
    unmount: (request, gone) => statusAfter(request.name, (one) => one.unmount(departureFor(request), gone)),
    sync: ({ name }, gone) => statusAfter(name, (one) => one.sync(gone)),
    refresh: ({ name }, gone) => statusAfter(name, (one) => one.act(gone, (cache) => cache.refresh())),
    remove: async ({ name, discardUnsent = false }, gone) => {
      await agent.remove(name, discardUnsent, gone);
      return {};
    },
    quit: async (request, gone) => {
      await agent.quit(departureFor(request), gone);
      onQuit();
      return agent.status();
    },
    conflicts: ({ name }) => agent.workspace(name).inspect((cache) => cache.conflicts()),
    resolveConflict: ({ name, id, keep }, gone) => act(name, gone, (cache) => cache.resolveConflict(id, keep)),
    refusals: ({ name }) => agent.workspace(name).inspect((cache) => cache.refusals()),
    retry: ({ name, id }, gone) => act(name, gone, (cache) => cache.retry(id)),
    saveElsewhere: async ({ name, id, destination }, gone) => {
      if (!isAbsolute(destination)) throw new UserError('usage', 'The destination must be a full path.');
      await refuseInsideWorkspaces(destination, 'The destination', agent.settings());
      return act(name, gone, (cache) => cache.saveElsewhere(id, destination));
    },
    discard: ({ name, id }, gone) => act(name, gone, (cache) => cache.discard(id)),
    pin: ({ name, path }, gone) => act(name, gone, (cache) => cache.pin(path)),
    unpin: ({ name, path }, gone) => act(name, gone, (cache) => cache.unpin(path)),
    pins: ({ name }) => agent.workspace(name).inspect((cache) => cache.pins()),
    details: async ({ name }) => agent.workspace(name).details(),
    clearCache: async ({ name }) => {
      await agent.workspace(name).inspect((cache) => cache.clear());
      return {};
    },
    settings: async ({ name }) => agent.workspace(name).settings,
    configure: async ({ name, changes }) => (await agent.configure(name, changes)).status(),
    replaceKey: ({ name, key }) => statusAfter(name, () => agent.replaceKey(name, key)),
    setPreferences: (changes) => agent.preferences.change(changes),
    probe: async ({ url, key }) => probeServer(url, await keyOf(key)),
    whoami: async ({ url, key }) => whoAmI(url, await keyOf(key)),
  };
}
