import { randomBytes } from 'node:crypto';
import { existsSync, readdirSync, type Stats } from 'node:fs';
import { chmod, chown, link, open, rename, rm, writeFile } from 'node:fs/promises';
import { basename, dirname, join } from 'node:path';
import { systemCode } from '../fs/errors';
import { UserError } from '../fs/user-error';

/** Windows syncs only what is open for writing, which a folder cannot be. */
async function syncPath(path: string): Promise<void> {
  const file = await open(path, process.platform === 'win32' ? 'r+' : 'r');
  try {
    await file.sync();
  } finally {
    await file.close();
  }
}

/** Fails if the owner cannot be kept, since they might lose the use of their file. */
async function imitate(path: string, { uid, gid, mode }: Pick<Stats, 'uid' | 'gid' | 'mode'>): Promise<void> {
  const hasGroup = await chown(path, uid, gid).then(
    () => true,
    () => chown(path, uid, -1).then(() => false),
  );
  await chmod(path, mode & (hasGroup ? 0o666 : 0o606));
}

/** Puts a private file in place whole or not at all, even while another server does the same. */
export async function publishFile(
  path: string,
  content: Iterable<string | Buffer>,
  existing: 'replace' | 'keep',
  like?: Pick<Stats, 'uid' | 'gid' | 'mode'>,
): Promise<void> {
  const draft = `${path}.${randomBytes(6).toString('hex')}.tmp`;
  try {
    await writeFile(draft, content, { mode: 0o600, flag: 'wx' });
    if (like) await imitate(draft, like);
    await syncPath(draft);
    await (existing === 'replace' ? rename(draft, path) : link(draft, path));
    if (process.platform !== 'win32') await syncPath(dirname(path));
  } catch (error) {
    if (systemCode(error) !== 'EEXIST') throw error;
  } finally {
    await rm(draft, { force: true });
  }
}

export function parseJson(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}

function newerFormatError(path: string): UserError {
  return new UserError('config', `${path} was written by a newer Gridmount. Upgrade this one to use it.`);
}

/** For a format whose version is in its name, as in `receipts-v1`. Throws if a later one lies beside it. */
export function refuseNewerNamesake(path: string): void {
  const split = (name: string): string[] => /^(.*)-v(\d+)$/.exec(name)?.slice(1) ?? [];
  const [folder, [stem, version]] = [dirname(path), split(basename(path))];
  for (const name of existsSync(folder) ? readdirSync(folder) : []) {
    const [otherStem, otherVersion] = split(name);
    if (otherStem === stem && Number(otherVersion) > Number(version)) throw newerFormatError(join(folder, name));
  }
}

/** Whether a stored record has the version given. Throws if it has a later one. */
export function hasVersion(record: unknown, version: number, path: string): record is Record<string, unknown> {
  const found = typeof record === 'object' && record !== null && 'version' in record ? record.version : undefined;
  if (typeof found === 'number' && found > version) throw newerFormatError(path);
  return found === version;
}
