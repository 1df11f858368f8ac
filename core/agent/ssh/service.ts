import { posix } from 'node:path';
import { type Log, silentLog } from '../../fs/log';
import { UserError } from '../../fs/user-error';
import { parseWorkspaceUrl, sshUrl, type WorkspaceAddress } from '../../link/address';
import { mountRemote } from '../../link/dial';
import type { Remote } from '../../link/remote';
import { RpcConnection } from '../../rpc/connection';
import type { Handlers } from '../control-server';
import { localIdentity } from '../identity';
import type { Params, Result, SshSetup } from '../schema';
import type { WorkspaceSettings } from '../settings';
import { configuredHosts } from './config';
import { type Ask, promptDesk } from './prompts';
import { SshSession } from './session';

const SPARE_LOGIN_LIFE_MS = 5 * 60_000;

export interface SshWorkspace {
  /** Left out for a look that must not displace the workspace's own server. */
  id?: string;
  name?: string;
  url: string;
  ssh?: SshSetup;
}

/** Every ssh login of this process. One that is not serving is kept for a while, so that the user is asked once. */
export class SshService {
  private readonly spare = new Map<string, { session: SshSession; expiry: NodeJS.Timeout }>();
  private readonly busy = new Set<SshSession>();
  /** The latest browsing of each login. The next waits for it, and does not log in beside it. */
  private readonly browsing = new Map<string, Promise<unknown>>();
  private readonly logins = new Map<SshWorkspace['id'], Promise<unknown>>();

  constructor(private readonly ask: Ask) {}

  /** The signal gives up a login that is under way. */
  async dial(workspace: SshWorkspace, signal: AbortSignal, log: Log = silentLog): Promise<Remote> {
    const address = parseWorkspaceUrl(workspace.url);
    const onMessage = (line: string): void => log.warn({ line }, 'ssh or the server printed a message');
    const login = this.withSession(workspace, signal, 'uses it up', (session) =>
      session.serve(address.path, workspace.id, onMessage),
    );
    this.logins.set(workspace.id, login);
    const { path, stream } = await login.finally(() => this.logins.delete(workspace.id));
    return mountRemote(new RpcConnection(stream), { ...address, path }, localIdentity());
  }

  /** Waits for the workspace's login, and says whether one was under way. Rejects if it was refused or cancelled. */
  async finishLogin({ id }: SshWorkspace): Promise<boolean> {
    const login = this.logins.get(id);
    await login?.catch((error: unknown) => {
      if (error instanceof UserError && error.kind === 'key') throw error;
    });
    return login !== undefined;
  }

  async browse(request: Params<'sshBrowse'>, gone: AbortSignal): Promise<Result<'sshBrowse'>> {
    const address = parseWorkspaceUrl(request.url);
    if (address.scheme !== 'ssh') throw new UserError('usage', 'Only an ssh:// address can be browsed.');
    const key = loginKey(address, request.ssh);
    const list = (): ReturnType<SshSession['list']> =>
      this.withSession(request, gone, 'leaves it', (session) => session.list(address.path));
    const listing = (this.browsing.get(key) ?? Promise.resolve()).then(list, list);
    this.browsing.set(key, listing);
    const { path, names, writable, truncated } = await listing;
    return {
      path,
      url: sshUrl(address, path),
      parentUrl: path === '/' ? undefined : sshUrl(address, posix.dirname(path)),
      folders: names.map((name) => ({ name, url: sshUrl(address, posix.join(path, name)) })),
      writable,
      truncated,
    };
  }

  /** Links that are up belong to their workspaces. */
  close(): void {
    for (const key of this.spare.keys()) this.take(key)?.close();
    for (const session of this.busy) session.close();
  }

  private async withSession<T>(
    { url, name, ssh: setup = {} }: SshWorkspace,
    signal: AbortSignal,
    success: 'uses it up' | 'leaves it',
    use: (session: SshSession) => Promise<T>,
  ): Promise<T> {
    const address = parseWorkspaceUrl(url);
    const key = loginKey(address, setup);
    const spare = this.take(key);
    const session = spare ?? new SshSession({ address, setup, workspace: name, ask: this.ask });
    const giveUp = (): void => session.close();
    signal.addEventListener('abort', giveUp);
    if (signal.aborted) giveUp();
    this.busy.add(session);
    try {
      if (!spare) await session.open();
      const result = await use(session);
      if (success === 'leaves it') this.keep(key, session);
      return result;
    } catch (error) {
      this.keep(key, session);
      throw error;
    } finally {
      this.busy.delete(session);
      signal.removeEventListener('abort', giveUp);
    }
  }

  private keep(key: string, session: SshSession): void {
    if (!session.isAlive) return session.close();
    this.take(key)?.close();
    this.spare.set(key, { session, expiry: setTimeout(() => this.take(key)?.close(), SPARE_LOGIN_LIFE_MS) });
  }

  private take(key: string): SshSession | undefined {
    const found = this.spare.get(key);
    this.spare.delete(key);
    clearTimeout(found?.expiry);
    return found?.session.isAlive ? found.session : undefined;
  }
}

function loginKey(address: WorkspaceAddress, { node, modules = [] }: SshSetup = {}): string {
  return JSON.stringify([sshUrl(address, '/'), node, modules]);
}

/** The agent's. */
export const sshService = new SshService(promptDesk.ask);

export const sshHandlers: Pick<Handlers, 'answerPrompt' | 'sshHosts' | 'sshBrowse'> = {
  answerPrompt: async ({ id, answer }) => (promptDesk.answer(id, answer), {}),
  sshHosts: configuredHosts,
  sshBrowse: (request, gone) => sshService.browse(request, gone),
};

export function checkSshSettings({ url, key, ssh }: WorkspaceSettings): void {
  const isSsh = parseWorkspaceUrl(url).scheme === 'ssh';
  if (isSsh && key) throw new UserError('usage', 'An ssh:// workspace takes no session key: ssh logs in by itself.');
  if (!isSsh && (ssh?.node || ssh?.modules?.length)) {
    throw new UserError('usage', "Node's path and modules apply only to an ssh:// workspace.");
  }
}
