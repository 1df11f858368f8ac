import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';

export interface Outcome {
  /** Null if a signal ended it. */
  code: number | null;
  stdout: string;
  stderr: string;
}

export interface Running {
  process: ChildProcess;
  /** What it has printed so far, on both streams. */
  output(): string;
  finished: Promise<Outcome>;
}

const COMMAND_TIMEOUT_MS = 120_000;

/** The command ends when this process does, however that ends. */
export function start(command: string[], env: NodeJS.ProcessEnv = process.env): Running {
  const child = spawn('setpriv', ['--pdeathsig', 'KILL', ...command], {
    env,
    cwd: '/',
    stdio: ['ignore', 'pipe', 'pipe'],
    detached: true,
  });
  let [stdout, stderr] = ['', ''];
  child.stdout.setEncoding('utf8').on('data', (text) => (stdout += text));
  child.stderr.setEncoding('utf8').on('data', (text) => (stderr += text));
  const finished = once(child, 'close').then(([code]) => ({ code, stdout, stderr }));
  return { process: child, output: () => stdout + stderr, finished };
}

/** Gives up on a command that hangs, even one that cannot be killed because it waits on a mount. */
export function run(command: string[], env?: NodeJS.ProcessEnv, timeoutMs = COMMAND_TIMEOUT_MS): Promise<Outcome> {
  const running = start(command, env);
  return new Promise((resolve, reject) => {
    const timer = setTimeout(() => {
      reject(new Error(`Timed out: ${command.join(' ').slice(0, 200)}\n${running.output()}`));
      process.kill(-running.process.pid!, 'SIGKILL');
    }, timeoutMs);
    running.finished.then(resolve, reject).finally(() => clearTimeout(timer));
  });
}

/** Resolves to what the command printed, and rejects if it failed. */
export async function succeed(outcome: Promise<Outcome>): Promise<string> {
  const { code, stdout, stderr } = await outcome;
  if (code !== 0) throw new Error(`Exit code ${code}:\n${stdout}${stderr}`);
  return stdout;
}

/** The script enters the folder itself. Were `spawn` to do it, this process would wait on the mount meanwhile. */
export function bashIn(folder: string, script: string): string[] {
  return ['bash', '-c', `set -e; cd "$1"; shift\n${script}`, 'bash', folder];
}

export function shell(script: string, folder: string): Promise<string> {
  return succeed(run(bashIn(folder, script)));
}
