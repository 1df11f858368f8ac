import { spawn } from 'node:child_process';
import { closeSync, mkdirSync, openSync, renameSync, statSync } from 'node:fs';
import { parse, resolve } from 'node:path';
import { UserError } from '../fs/user-error';
import { gridmountHome, type GridmountPaths } from './paths';
import { failureSchema } from './schema';

export interface AgentProgram {
  execPath: string;
  script: string;
}

const MAX_LOG_BYTES = 10 << 20;

/** Kernel invalidations and keychain prompts can each hold a thread for long, and disk work must not wait on them. */
const POOL_THREADS = '16';

function openLog({ state, log }: GridmountPaths): number {
  mkdirSync(state, { recursive: true, mode: 0o700 });
  if ((statSync(log, { throwIfNoEntry: false })?.size ?? 0) > MAX_LOG_BYTES) renameSync(log, `${log}.old`);
  return openSync(log, 'a', 0o600);
}

/**
 * Starts an agent that shares no terminal, pipe or working folder with this process.
 * Resolves once it listens, or has found that another one does.
 */
export function launchAgent({ execPath, script }: AgentProgram, paths: GridmountPaths): Promise<void> {
  const log = openLog(paths);
  const child = spawn(execPath, [resolve(script)], {
    cwd: parse(paths.state).root,
    detached: true,
    windowsHide: true,
    stdio: ['ignore', log, log, 'ipc'],
    env: {
      UV_THREADPOOL_SIZE: POOL_THREADS,
      ...process.env,
      GRIDMOUNT_HOME: gridmountHome(),
      ELECTRON_RUN_AS_NODE: '1',
    },
  });
  closeSync(log);
  child.unref();
  return new Promise((ready, fail) => {
    child.once('message', (message) => {
      const failure = failureSchema.safeParse(message).data;
      if (failure) fail(new UserError(failure.kind, failure.message));
      else ready();
    });
    child.once('error', (error) => fail(new UserError('internal', `The agent did not start: ${error.message}`)));
    child.once('disconnect', () => fail(new UserError('internal', `The agent did not start. See ${paths.log}.`)));
  });
}
