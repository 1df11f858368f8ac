import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import type { Status, WorkspaceStatus } from '../../core/agent/schema';
import { type Account, ordinaryAccount, ownAccount } from './gridmount-account';
import { type Server, type ServerOptions, startServer } from './gridmount-server';
import { bashIn, type Outcome, run, type Running, start, succeed } from './gridmount-shell';
import { makeScratch, removeScratch } from './scratch';
import { waitFor } from './wait';

export { ordinaryAccount };
export { type Server, startServer } from './gridmount-server';

export interface ClientOptions {
  account?: Account;
  /** Added to a bare environment, which has no session bus and so no keychain. */
  env?: Record<string, string>;
  /** The name of GRIDMOUNT_HOME in the client's folder. */
  homeName?: string;
}

function isRunning(pid: number): boolean {
  try {
    const hasEnded = /\) [ZX] /.test(readFileSync(`/proc/${pid}/stat`, 'utf8'));
    return !hasEnded || readdirSync(`/proc/${pid}/task`).length > 1;
  } catch {
    return false;
  }
}

export async function untilEnded(pid: number): Promise<void> {
  await waitFor(`process ${pid} to end`, () => !isRunning(pid));
}

/** The built command line, with a GRIDMOUNT_HOME and so an agent of its own. */
export class Client {
  /** Holds the home and the mount points. */
  readonly folder: string;
  readonly home: string;
  readonly env: NodeJS.ProcessEnv;
  private readonly account: Account;

  constructor({ account = ownAccount, env, homeName = 'home' }: ClientOptions = {}) {
    this.account = account;
    this.folder = account.makeFolder(makeScratch());
    this.home = join(this.folder, homeName);
    this.env = { PATH: process.env.PATH, HOME: this.folder, GRIDMOUNT_HOME: this.home, ...env };
  }

  /** Runs `gridmount`, whether or not it succeeds. */
  run(...args: string[]): Promise<Outcome> {
    return run([...this.account.gridmount, ...args], this.env);
  }

  /** Runs `gridmount`, and rejects if it fails. */
  ok(...args: string[]): Promise<string> {
    return succeed(this.run(...args));
  }

  start(...args: string[]): Running {
    return start([...this.account.gridmount, ...args], this.env);
  }

  /** Runs a bash script, with `set -e` and a time limit, as the client's user. */
  readonly shell = (script: string, folder = this.folder): Promise<string> =>
    succeed(run(this.account.wrap(bashIn(folder, script)), this.env));

  /** Adds a workspace, and returns its mount point. The options are those of `gridmount add`. */
  async add(name: string, { url, keyFile }: { url: string; keyFile?: string }, ...options: string[]): Promise<string> {
    const mountPoint = join(this.folder, name);
    await this.ok('add', name, url, '--at', mountPoint, ...(keyFile ? ['--key-file', keyFile] : []), ...options);
    return mountPoint;
  }

  /** Adds a workspace and mounts it. */
  async mount(...args: Parameters<Client['add']>): Promise<string> {
    const mountPoint = await this.add(...args);
    await this.ok('mount', args[0]);
    return mountPoint;
  }

  async status(): Promise<Status> {
    return JSON.parse(await this.ok('status', '--json'));
  }

  async workspace(name: string): Promise<WorkspaceStatus> {
    const found = (await this.status()).workspaces.find((workspace) => workspace.name === name);
    if (!found) throw new Error(`There is no workspace ${name}.`);
    return found;
  }

  /** What the kernel has mounted under the client's folder, dead or alive. */
  async mountPoints(): Promise<string[]> {
    const table = await succeed(run(this.account.wrapAsRoot(['findmnt', '--json', '--list', '--output', 'TARGET'])));
    const targets: string[] = JSON.parse(table).filesystems.map(({ target }: { target: string }) => target);
    return targets.filter((target) => target.startsWith(`${this.folder}/`));
  }

  log(): string {
    const file = join(this.home, 'state', 'agent.log');
    return existsSync(file) ? readFileSync(file, 'utf8') : '';
  }

  /** The agents that this client has started and that still run, found without starting one. */
  agentPids(): number[] {
    const started = [...this.log().matchAll(/"pid":(\d+).*"msg":"Started"/g)].map(([, pid]) => Number(pid));
    const isOurs = (pid: number) => {
      try {
        return readFileSync(`/proc/${pid}/environ`, 'utf8').includes(`GRIDMOUNT_HOME=${this.home}\0`);
      } catch {
        return false;
      }
    };
    return started.filter(isOurs);
  }

  /** With no chance to tidy up, unless another signal is given. */
  async killAgent(signal: NodeJS.Signals = 'SIGKILL'): Promise<void> {
    for (const pid of this.agentPids()) {
      process.kill(pid, signal);
      await untilEnded(pid);
    }
  }

  /** Leaves no mount, agent or file behind, whatever state they are in. */
  async close(): Promise<void> {
    for (const mountPoint of (await this.mountPoints()).reverse()) {
      await run(this.account.wrapAsRoot(['umount', '--force', '--lazy', '--no-canonicalize', mountPoint]));
    }
    await this.killAgent();
    removeScratch(this.folder);
  }
}

/** An ordinary user who lasts until the running test ends. */
export async function testUser(): ReturnType<typeof ordinaryAccount> {
  const account = await ordinaryAccount();
  onTestFinished(account.close);
  return account;
}

/** A client that is closed when the running test ends. */
export function testClient(options?: ClientOptions): Client {
  const client = new Client(options);
  onTestFinished(() => client.close());
  return client;
}

/** A server that is closed when the running test ends. */
export async function testServer(options?: ServerOptions): Promise<Server> {
  const server = await startServer(options);
  onTestFinished(() => server.close());
  return server;
}
