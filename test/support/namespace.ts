import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { createServer } from 'node:net';
import { networkInterfaces } from 'node:os';

/** Every guest's network device starts with this. */
export const TAP_PREFIX = 'gmtap';

/** Throws unless this is root in a network of the tests' own, where devices and daemons disturb no one. */
export function requirePrivateNamespace(): void {
  const foreign = Object.keys(networkInterfaces()).filter((name) => name !== 'lo' && !name.startsWith(TAP_PREFIX));
  if (process.geteuid?.() !== 0 || foreign.length > 0) {
    throw new Error('This test needs root in a private mount and network namespace. Run it through "npm test".');
  }
}

export function ip(...args: string[]): void {
  execFileSync('ip', args, { stdio: 'pipe', timeout: 10_000 });
}

// Below the ports that the kernel hands out, so that none is taken while a server restarts, and apart for each worker.
const PORTS_PER_WORKER = 1000;
const FIRST_PORT = 22_000 + (Number(process.env.VITEST_POOL_ID ?? 0) % 10) * PORTS_PER_WORKER;
let portsGiven = 0;

/** Ports that nothing listens on, all different. */
export async function freePorts(count: number): Promise<number[]> {
  const ports: number[] = [];
  while (ports.length < count) {
    const port = FIRST_PORT + (portsGiven++ % PORTS_PER_WORKER);
    const probe = createServer().listen(port);
    const isFree = await once(probe, 'listening').then(Boolean, () => false);
    if (isFree) await once(probe.close(), 'close').then(() => ports.push(port));
  }
  return ports;
}

export interface Daemon {
  /** What it has printed so far. */
  output(): string;
  exited: Promise<void>;
  /** Kills it and everything that it started, with no chance to tidy up. */
  kill(): Promise<void>;
}

/** Starts a command in mount and process namespaces of its own, all of which ends when this process does. */
export function startDaemon(command: string[], env: NodeJS.ProcessEnv = {}): Daemon {
  requirePrivateNamespace();
  const confined = ['--pdeathsig', 'KILL', 'unshare', '--mount', '--pid', '--fork', '--kill-child', ...command];
  const child = spawn('setpriv', confined, {
    stdio: ['ignore', 'pipe', 'pipe'],
    detached: true,
    env: { ...process.env, ...env },
  });
  let output = '';
  for (const stream of [child.stdout, child.stderr]) stream.on('data', (chunk) => (output += chunk));
  child.on('error', (error) => (output += error.message));
  const exited = new Promise<void>((resolve) => child.once('close', () => resolve()));
  return {
    output: () => output,
    exited,
    kill() {
      child.kill('SIGKILL');
      return exited;
    },
  };
}

/** Waits for a daemon to be ready. If it ends or the wait fails, it is killed and the error has its output. */
export async function untilReady<T>(name: string, daemon: Daemon, ready: Promise<T>): Promise<T> {
  try {
    return await Promise.race([ready, daemon.exited.then(() => Promise.reject(new Error('It ended.')))]);
  } catch (cause) {
    await daemon.kill();
    throw new Error(`${name} did not start:\n${daemon.output().slice(-4000)}`, { cause });
  }
}
