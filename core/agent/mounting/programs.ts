import { execFile } from 'node:child_process';
import { delimiter } from 'node:path';

const TIMEOUT_MS = 60_000;

/** These come first so that a search never enters a workspace that is on the user's PATH. */
const SYSTEM_FOLDERS = ['/usr/bin', '/bin', '/usr/sbin', '/sbin'];

/** Runs a system program with no shell, and rejects with what it complained of. With a signal it has no time limit. */
export function runProgram(program: string, args: string[], signal?: AbortSignal): Promise<string> {
  const env = { ...process.env, LC_ALL: 'C', PATH: [...SYSTEM_FOLDERS, process.env.PATH].join(delimiter) };
  const timeout = signal ? 0 : TIMEOUT_MS;
  return new Promise((resolve, reject) => {
    execFile(program, args, { env, signal, timeout, killSignal: 'SIGKILL' }, (error, stdout, stderr) => {
      if (!error) return resolve(stdout);
      const silent = error.code === 'ENOENT' ? `${program} is not installed` : `${program} did not finish`;
      reject(new Error(stderr.trim().replace(/\.$/, '') || silent, { cause: error }));
    });
  });
}
