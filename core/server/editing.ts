import { mkdir, realpath, stat } from 'node:fs/promises';
import { dirname } from 'node:path';
import { messageOf, systemCode } from '../fs/errors';
import { UserError } from '../fs/user-error';
import { publishFile } from './state-files';

/** A lock whose holder was killed is taken over after `stale`, which is well within the retries. */
const LOCK_OPTIONS = {
  realpath: false,
  stale: 15_000,
  retries: { retries: 1000, minTimeout: 10, maxTimeout: 60, randomize: true },
};

/** Where a file really is, so that replacing it does not replace a symlink to it. */
export function realFile(file: string): Promise<string> {
  return realpath(file).catch(() => file);
}

/** Runs a change to a file while no other command makes one. Readers need no lock, as files are replaced whole. */
export async function whileLocked<T>(file: string, change: () => Promise<T>): Promise<T> {
  // It sets signal handlers as it loads.
  const { lock } = await import('proper-lockfile');
  try {
    await mkdir(dirname(file), { recursive: true, mode: 0o700 });
    const release = await lock(file, { ...LOCK_OPTIONS, retries: 0 }).catch((error: unknown) => {
      if (systemCode(error) === 'ELOCKED') return lock(file, LOCK_OPTIONS);
      throw error;
    });
    return await change().finally(release);
  } catch (error) {
    if (systemCode(error) === undefined) throw error;
    if (systemCode(error) === 'ELOCKED') throw new UserError('busy', `Another command is changing ${file}. Try again.`);
    throw new UserError('config', `Cannot change ${file}: ${messageOf(error)}. Run this as the server's user.`);
  }
}

/**
 * Keeps the file's owner and mode, so that root's edit stays readable to a server that runs as a user. A new file takes
 * the owner of `model`, and is private unless that is open to its group alone.
 */
export async function replaceFile(file: string, content: string | Buffer, model?: string): Promise<void> {
  const [own, other] = await Promise.all([file, model ?? file].map((path) => stat(path).catch(() => undefined)));
  const modelled = other && { uid: other.uid, gid: other.gid, mode: other.mode & 0o007 ? 0o600 : other.mode };
  await publishFile(file, [content], 'replace', own ?? modelled);
}
