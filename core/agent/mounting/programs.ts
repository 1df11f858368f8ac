import { execFile } from 'node:child_process';
import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';

export type Command = [program: string, ...args: string[]];

const TIMEOUT_MS = 60_000;

/** These come first so that a search never enters a workspace that is on the user's PATH. */
const SYSTEM_FOLDERS = ['/usr/bin', '/bin', '/usr/sbin', '/sbin', '/run/wrappers/bin', '/run/current-system/sw/bin'];

export function findSystemProgram(name: string): string | undefined {
  return SYSTEM_FOLDERS.map((folder) => join(folder, name)).find((path) => existsSync(path));
}

/** Runs a system program with no shell, and rejects with what it complained of. With a signal it has no time limit. */
export function runProgram(
  program: string,
  args: string[],
  signal?: AbortSignal,
  variables?: NodeJS.ProcessEnv,
): Promise<string> {
  const env = {
    ...process.env,
    ...variables,
    LC_ALL: 'C',
    PATH: [...SYSTEM_FOLDERS, process.env.PATH].join(delimiter),
  };
  const options = { env, signal, timeout: signal ? 0 : TIMEOUT_MS, killSignal: 'SIGKILL', windowsHide: true } as const;
  return new Promise((resolve, reject) => {
    const child = execFile(program, args, options, (error, stdout, stderr) => {
      if (!error) return resolve(stdout);
      const silent = error.code === 'ENOENT' ? `${program} is not installed` : `${program} did not finish`;
      // Windows's tools complain on stdout.
      reject(new Error((stderr.trim() || stdout.trim()).replace(/\.$/, '') || silent, { cause: error }));
    });
    // They also ask questions there.
    child.stdin?.end();
  });
}
