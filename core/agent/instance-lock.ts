import { mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { systemCode } from '../fs/errors';
import { UserError } from '../fs/user-error';
import { connectAgent } from './client';
import type { GridmountPaths } from './paths';

/** Long enough for an agent that got SIGTERM to finish its flush. */
const WAIT_MS = 40_000;

async function anotherAnswers(): Promise<boolean> {
  const other = await connectAgent({}).catch(() => undefined);
  other?.close();
  return other !== undefined;
}

/**
 * Makes this process the only agent for the state folder, or resolves to undefined if another one is serving.
 * The lock is SQLite's, because it works on every system and the kernel releases it however the process ends.
 */
export async function lockInstance({ state }: GridmountPaths): Promise<{ release(): void } | undefined> {
  const { default: Database } = await import('libsql');
  mkdirSync(state, { recursive: true, mode: 0o700 });
  const lock = new Database(join(state, 'agent.lock'));
  const deadline = Date.now() + WAIT_MS;
  while (Date.now() < deadline) {
    try {
      lock.exec('PRAGMA busy_timeout = 0; PRAGMA journal_mode = MEMORY; BEGIN EXCLUSIVE');
      return { release: () => lock.exec('ROLLBACK') };
    } catch (error) {
      if (systemCode(error) !== 'SQLITE_BUSY') throw error;
    }
    if (await anotherAnswers()) return undefined;
    await sleep(20 + Math.random() * 80);
  }
  throw new UserError(
    'busy',
    `Another agent is using ${state} but does not answer. End it, or, if it runs on another machine that shares ` +
      'your home folder, set GRIDMOUNT_HOME to a local folder.',
  );
}
