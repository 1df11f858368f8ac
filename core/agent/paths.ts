import { createHash } from 'node:crypto';
import { lstatSync, mkdirSync } from 'node:fs';
import { dirname, join, resolve, sep } from 'node:path';
import envPaths from 'env-paths';
import { UserError } from '../fs/user-error';

export interface GridmountPaths {
  config: string;
  /** Holds unsent work. */
  state: string;
  cache: string;
  socket: string;
  /** The agent's log file. */
  log: string;
}

/** macOS allows 104 bytes with the final zero, and Linux 108. */
const MAX_SOCKET_PATH_BYTES = 103;

export function gridmountHome(): string | undefined {
  const home = process.env.GRIDMOUNT_HOME;
  return home ? resolve(home) : undefined;
}

function folders(): Pick<GridmountPaths, 'config' | 'state' | 'cache'> {
  const home = gridmountHome();
  if (home) return { config: join(home, 'config'), state: join(home, 'state'), cache: join(home, 'cache') };
  const usual = envPaths('gridmount', { suffix: '' });
  // On Linux, env-paths calls XDG_STATE_HOME `log`.
  return { config: usual.config, state: process.platform === 'linux' ? usual.log : usual.data, cache: usual.cache };
}

/** Depends on the state folder alone, so that a terminal, a cron job and the desktop all find the same agent. */
function socketFor(state: string): string {
  const digest = createHash('sha256').update(state).digest('hex').slice(0, 24);
  if (process.platform === 'win32') return `\\\\.\\pipe\\gridmount-${digest}`;
  const beside = join(state, 'run', 'agent.sock');
  if (Buffer.byteLength(beside) <= MAX_SOCKET_PATH_BYTES) return beside;
  return `/tmp/gridmount-${process.getuid?.()}-${digest}/agent.sock`;
}

export function gridmountPaths(): GridmountPaths {
  const { config, state, cache } = folders();
  return { config, state, cache, socket: socketFor(state), log: join(state, 'agent.log') };
}

/** Makes the socket's folder, and refuses one through which another user could listen in or pose as the agent. */
export function secureSocketFolder(socket: string): void {
  if (process.platform === 'win32') return;
  const folder = dirname(socket);
  mkdirSync(folder, { recursive: true, mode: 0o700 });
  const found = lstatSync(folder);
  if (found.isDirectory() && found.uid === process.getuid?.() && (found.mode & 0o077) === 0) return;
  throw new UserError('config', `${folder} must be a folder of yours with mode 0700. Remove it and try again.`);
}

/** Whether the path is the folder or lies under it. Both are absolute and normalised. */
export function isWithin(path: string, folder: string): boolean {
  return path === folder || path.startsWith(folder.endsWith(sep) ? folder : folder + sep);
}
