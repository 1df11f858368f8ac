import { access, constants, readdir, stat } from 'node:fs/promises';
import { homedir } from 'node:os';
import { join, resolve } from 'node:path';
import { isFsError, toFsError } from '../../fs/errors';
import { UserError } from '../../fs/user-error';
import type { FolderListing } from '../../link/stdio/protocol';

const MAX_FOLDERS = 5000;

function explain(path: string, error: unknown): UserError {
  const cause = toFsError(error);
  const kind = isFsError(cause, 'ACCES', 'PERM') ? 'denied' : 'not-exported';
  return new UserError(kind, `Cannot open ${path}: ${cause.message}. Check the path, in which /~ is your home folder.`);
}

/** The full path of a folder that this user can enter. As in git's addresses, `/~` is the home folder. */
export async function findFolder(given: string): Promise<string> {
  const path = resolve(given.replace(/^\/~(?=\/|$)/, () => homedir()));
  await access(`${path}/.`, constants.X_OK).catch((error: unknown) => Promise.reject(explain(path, error)));
  return path;
}

function succeeds(check: Promise<unknown>): Promise<boolean> {
  return check.then(
    () => true,
    () => false,
  );
}

/** Includes links to folders, and leaves out names that an address cannot hold. */
export async function listFolders(given: string): Promise<FolderListing> {
  const path = await findFolder(given);
  const entries = await readdir(path, { withFileTypes: true }).catch((error: unknown) =>
    Promise.reject(explain(path, error)),
  );
  const names: string[] = [];
  for (const entry of entries) {
    if (/[\p{Cc}\ufffd]/u.test(entry.name)) continue;
    const isFolder = entry.isSymbolicLink() ? await succeeds(stat(`${join(path, entry.name)}/.`)) : entry.isDirectory();
    if (isFolder) names.push(entry.name);
  }
  names.sort(new Intl.Collator('en', { numeric: true }).compare);
  const writable = await succeeds(access(path, constants.W_OK));
  return { path, writable, names: names.slice(0, MAX_FOLDERS), truncated: names.length > MAX_FOLDERS };
}
