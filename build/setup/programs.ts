import { spawn, spawnSync, type SpawnSyncOptions } from 'node:child_process';
import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { UserError } from '../../core/fs/user-error';

export type Command = [program: string, ...args: string[]];

export interface Ending {
  exitCode: number;
  /** Whether it was passed a signal that was meant for us. */
  askedToStop: boolean;
  crashed: boolean;
}

/** One Ctrl-C reaches us twice: from the terminal, and again from npm. */
const ECHO_MILLISECONDS = 1000;

export const isRoot = process.getuid?.() === 0;

/** An ordinary user's PATH often lacks the administrator's programs. */
export const searchPath = [process.env.PATH, '/usr/sbin', '/sbin'].join(delimiter);

export function findProgram(name: string): string | undefined {
  return searchPath
    .split(delimiter)
    .map((folder) => join(folder, name))
    .find((path) => existsSync(path));
}

export function succeeds([program, ...args]: Command, options: SpawnSyncOptions = {}): boolean {
  return spawnSync(program, args, { stdio: 'ignore', ...options }).status === 0;
}

/** Shows the program's output, and throws `failure` unless it succeeds. */
export function run(command: Command, failure: string, options: SpawnSyncOptions = {}): void {
  if (!succeeds(command, { stdio: 'inherit', ...options })) throw new UserError('config', failure);
}

export function asRoot(command: Command, purpose: string): Command {
  if (isRoot) return command;
  if (!findProgram('sudo')) throw new UserError('denied', `It takes root to ${purpose}, and sudo is not installed.`);
  console.log(`Using sudo to ${purpose}.`);
  return ['sudo', ...command];
}

/**
 * Runs a program to its end, and passes each request to stop on to it, once. With `shielded` it gets a process group
 * of its own, so that Ctrl-C does not also hit the helpers it needs for stopping in good order.
 */
export async function supervise([program, ...args]: Command, { shielded }: { shielded: boolean }): Promise<Ending> {
  const onWindows = process.platform === 'win32';
  const child = spawn(program, args, { stdio: 'inherit', detached: shielded && !onWindows });
  let lastSignalTime: number | undefined;
  const passOn = (signal: NodeJS.Signals): void => {
    if (lastSignalTime !== undefined && performance.now() - lastSignalTime < ECHO_MILLISECONDS) return;
    lastSignalTime = performance.now();
    // Windows tells everything on the console by itself, and `kill` there would leave no time to flush.
    if (!onWindows) child.kill(signal === 'SIGHUP' ? 'SIGTERM' : signal);
  };
  const signals = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const;
  for (const signal of signals) process.on(signal, passOn);
  try {
    const [code] = (await once(child, 'exit')) as [number | null];
    return { exitCode: code ?? 1, askedToStop: lastSignalTime !== undefined, crashed: code === null };
  } finally {
    for (const signal of signals) process.off(signal, passOn);
  }
}
