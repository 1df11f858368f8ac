import { join } from 'node:path';
import { type Account, ownAccount } from './gridmount-account';
import { run, type Running, start, succeed } from './gridmount-shell';
import { memoryCap } from './memory-cap';
import { freePorts } from './namespace';
import { makeScratch, removeScratch } from './scratch';
import { waitFor } from './wait';

export interface ServerOptions {
  /** The folder that clients mount. Without it, a new one that `close` removes. */
  directory?: string;
  /** What to serve, in place of the folder: `--exports FILE` and so on. */
  source?: string[];
  account?: Account;
  /** Kills the server if it allocates this much more than an idle Node. */
  memoryCapBytes?: number;
}

export interface Server {
  port: number;
  directory: string;
  keyFile: string;
  url: string;
  /** The address through another port or host, such as a relay's. */
  urlVia(port: number, host?: string): string;
  stateDirectory: string;
  pid(): number;
  log(): string;
  /** With no chance to tidy up, unless another signal is given. */
  kill(signal?: NodeJS.Signals): Promise<void>;
  /** On the same port and with the same state. Kills it first if it runs. */
  restart(): Promise<void>;
  close(): Promise<void>;
}

/** Starts the built `gridmount serve` on loopback, with a new key. */
export async function startServer({ account = ownAccount, ...options }: ServerOptions = {}): Promise<Server> {
  const folder = account.makeFolder(makeScratch());
  const directory = options.directory ?? account.makeFolder(join(folder, 'export'));
  const keyFile = join(folder, 'session.key');
  const env = { PATH: process.env.PATH, HOME: folder, GRIDMOUNT_HOME: join(folder, 'home') };
  const [port] = await freePorts(1);
  const place = ['--listen', '127.0.0.1', '--port', String(port)];
  const command = [...account.gridmount, 'serve', ...(options.source ?? [directory]), '--keys', keyFile, ...place];
  const cap = options.memoryCapBytes ? memoryCap(options.memoryCapBytes) : [];
  let running: Running | undefined;

  async function kill(signal: NodeJS.Signals = 'SIGKILL') {
    running?.process.kill(signal);
    await running?.finished;
  }

  async function restart() {
    await kill();
    const server = (running = start([...cap, ...command], env));
    await waitFor('the server', () => server.output().includes('Listening on') || server.process.exitCode !== null);
    if (server.process.exitCode !== null) await succeed(server.finished);
  }

  async function close() {
    await kill();
    removeScratch(folder);
  }

  await succeed(run([...account.gridmount, 'key', 'new', keyFile], env));
  await restart();
  const urlVia = (via: number, host = '127.0.0.1') => `gridmount://${host}:${via}${encodeURI(directory)}`;
  const stateDirectory = join(env.GRIDMOUNT_HOME, 'state', 'server');
  const [pid, log] = [() => running!.process.pid!, () => running!.output()];
  return { port, directory, keyFile, url: urlVia(port), urlVia, stateDirectory, pid, log, kill, restart, close };
}
