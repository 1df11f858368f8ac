// The npm package's library entry. It declares its own types, so that they are all that a user's compiler reads.
import { join } from 'node:path';
import { connectAgent } from './agent/client';
import { serverStateDirectory } from './cli/admin/common';
import { silentLog } from './fs/log';
import { UserError } from './fs/user-error';
import { writeNewKeyFile } from './link/keys';
import { startServerProxy } from './server/proxy';

/** Its message names the cause and the remedy. */
export interface GridmountError extends Error {
  /** Such as `unreachable`, `key`, `mount` or `unsent`: one for each exit code of the command line. */
  readonly kind: string;
}

export interface ServeOptions {
  directory: string;
  /** A session key, or several end to end. Whoever holds one acts as this process's user. */
  keyFile: string;
  /** Every address, if left out. */
  host?: string;
  /** 0 takes any free port. */
  port: number;
}

export interface Server {
  port: number;
  close(): Promise<void>;
}

export interface WorkspaceOptions {
  name: string;
  /** `gridmount://`, `ssh://` or `nfs://`. */
  url: string;
  /** A full path, as is that of the key file. */
  mountPoint: string;
  keyFile?: string;
  via?: 'fuse' | 'nfs';
  writeThrough?: boolean;
  cacheBytes?: number;
}

export interface Workspace {
  name: string;
  url: string;
  /** As `gridmount status` shows it. */
  state: string;
  mounted: boolean;
  mountPoint: string;
  pendingOperations: number;
  pendingBytes: number;
  conflicts: number;
  cacheBytes: number;
}

/** The user's agent, which the app and the command line share. Each method does what the command of its name does. */
export interface Agent {
  add(options: WorkspaceOptions): Promise<Workspace>;
  mount(name: string): Promise<Workspace>;
  sync(name: string): Promise<Workspace>;
  unmount(name: string): Promise<Workspace>;
  remove(name: string): Promise<void>;
  status(): Promise<Workspace[]>;
  quit(): Promise<void>;
  /** Ends this connection. The agent and its mounts stay. */
  close(): void;
}

export function isGridmountError(error: unknown): error is GridmountError {
  return error instanceof UserError;
}

/** Never replaces a file. */
export function createKeyFile(path: string): Promise<void> {
  return writeNewKeyFile(path);
}

/** Runs a server proxy in this process. It needs Linux. */
export function serve({ directory, keyFile, host, port }: ServeOptions): Promise<Server> {
  const stateDirectory = serverStateDirectory();
  return startServerProxy({
    source: { directory },
    keys: { file: keyFile },
    host,
    port,
    stateDirectory,
    log: silentLog,
  });
}

/** Starts the agent if it is not running. */
export async function connect(): Promise<Agent> {
  const agent = await connectAgent({ start: { execPath: process.execPath, script: join(__dirname, 'agent.js') } });
  return {
    add: ({ keyFile, ...options }) =>
      agent.call('add', { ...options, key: keyFile ? { source: 'file', path: keyFile } : undefined }),
    mount: (name) => agent.call('mount', { name }),
    sync: (name) => agent.call('sync', { name }),
    unmount: (name) => agent.call('unmount', { name }),
    remove: async (name) => void (await agent.call('remove', { name })),
    status: async () => (await agent.call('status', {})).workspaces,
    quit: async () => void (await agent.call('quit', {})),
    close: () => agent.close(),
  };
}
