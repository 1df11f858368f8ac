import { connectAgent, type AgentClient } from '../core/agent/client';
import { toFailure } from '../core/agent/messages';
import type { Method, Params, Result } from '../core/agent/schema';
import { UserError } from '../core/fs/user-error';
import { keepDescriptorsFromChildren } from './descriptors';
import { inBuild } from './files';
import type { AppStore } from './store';

const LOOK_AGAIN_MS = 2000;
/** An agent that crashes twice within this time would only crash again. */
const REVIVE_ONCE_IN_MS = 60_000;

/** A connection of the caller's own. Closing it calls off whatever it was waiting for. */
export async function connectOrStartAgent(): Promise<AgentClient> {
  await keepDescriptorsFromChildren();
  return connectAgent({ start: { execPath: process.execPath, script: inBuild('agent.js') } });
}

/**
 * Keeps the store in step with the agent. When the agent quits, it is not started again until the user asks for
 * something, or `gridmount quit` could never stop it. One that a terminal starts is picked up.
 */
export class AgentLink {
  /** Told which workspaces were mounted when the agent crashed, and whether to bring them back. */
  onCrash: (mounted: string[], revive: boolean) => void = () => undefined;
  private lastCrash = -Infinity;
  private client: AgentClient | undefined;
  private starting: Promise<AgentClient> | undefined;
  private timer: NodeJS.Timeout | undefined;

  constructor(private readonly store: AppStore) {}

  async call<M extends Method>(method: M, params: Params<M>): Promise<Result<M>> {
    return (await this.connected()).call(method, params);
  }

  /** For what the user did not ask for, such as a view that keeps itself fresh. */
  async callIfRunning<M extends Method>(method: M, params: Params<M>): Promise<Result<M>> {
    if (!this.client) throw new UserError('not-found', 'The background agent is not running.');
    return this.client.call(method, params);
  }

  /** A failure shows in the store. */
  async start(): Promise<void> {
    await this.connected().catch(() => undefined);
  }

  private async connected(): Promise<AgentClient> {
    return this.client ?? (this.starting ??= this.launch().finally(() => (this.starting = undefined)));
  }

  private async launch(): Promise<AgentClient> {
    this.store.setState({ agent: { phase: 'connecting' } });
    try {
      return this.adopt(await connectOrStartAgent());
    } catch (error) {
      this.store.setState({ agent: { phase: 'stopped', failure: toFailure(error) } });
      this.lookAgainLater();
      throw error;
    }
  }

  private adopt(client: AgentClient): AgentClient {
    if (this.client) {
      client.close();
      return this.client;
    }
    this.client = client;
    client.watch(({ workspaces, preferences, prompts = [] }) =>
      this.store.setState({ agent: { phase: 'connected' }, workspaces, preferences, prompts }),
    );
    void client.closed.then(() => {
      this.client = undefined;
      this.store.setState({ agent: { phase: 'stopped' }, prompts: [] });
      this.lookAgainLater();
      this.noticeCrash();
    });
    return client;
  }

  /** An agent that quits has unmounted everything first. */
  private noticeCrash(): void {
    const { workspaces, quit } = this.store.getState();
    const mounted = workspaces.filter((workspace) => workspace.mounted).map(({ name }) => name);
    if (quit || mounted.length === 0) return;
    const revive = performance.now() - this.lastCrash > REVIVE_ONCE_IN_MS;
    this.lastCrash = performance.now();
    this.onCrash(mounted, revive);
  }

  private lookAgainLater(): void {
    clearTimeout(this.timer);
    this.timer = setTimeout(() => {
      if (this.client) return;
      connectAgent({}).then(
        (client) => this.adopt(client),
        () => this.lookAgainLater(),
      );
    }, LOOK_AGAIN_MS);
  }
}
