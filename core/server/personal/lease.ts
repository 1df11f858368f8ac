import { randomUUID } from 'node:crypto';
import { mkdir, readFile, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { lock } from 'proper-lockfile';
import { systemCode } from '../../fs/errors';
import { UserError } from '../../fs/user-error';

const CHECK_MS = 1000;
const RETRY_MS = 100;
const STALE_MS = 10_000;
const WAIT_MS = 30_000;

async function lockWhenFree(path: string, onLost: () => void): Promise<void> {
  for (const deadline = Date.now() + WAIT_MS; Date.now() < deadline; await sleep(RETRY_MS)) {
    try {
      return void (await lock(path, { stale: STALE_MS, update: 2 * CHECK_MS, realpath: false, onCompromised: onLost }));
    } catch (error) {
      if (systemCode(error) !== 'ELOCKED') throw error;
    }
  }
  throw new UserError('unreachable', 'The server of the last connection is still at work. Gridmount keeps trying.');
}

/**
 * When a link dies, its server may not know, and may still be applying changes that the client is about to repeat.
 * So the next server asks it to end, and waits for that before it reads the receipts. The two may be on different
 * login nodes, which share nothing but the home folder. The lease ends with the process.
 */
export async function takeLease(stateDirectory: string, name: string, onLost: () => void): Promise<void> {
  const folder = join(stateDirectory, 'leases');
  const path = join(folder, name);
  const mine = randomUUID();
  try {
    await mkdir(folder, { recursive: true, mode: 0o700 });
    await writeFile(path, mine);
    await lockWhenFree(path, onLost);
  } catch (error) {
    if (error instanceof UserError) throw error;
    // A home that is over its quota must not keep work from reaching another file system.
    return;
  }
  const check = async (): Promise<void> => {
    const latest = await readFile(path, 'utf8').catch(() => '');
    if (latest !== '' && latest !== mine) onLost();
  };
  setInterval(() => void check(), CHECK_MS).unref();
}
