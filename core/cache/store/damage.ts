import { existsSync, mkdirSync, readdirSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { isDamage } from './database';
import { ROOT } from './node';
import { DATABASE_FILE, openStore, SPOOL_FOLDER, type Store, type StoreOptions } from './store';

/** Left by a run that met a damaged page, so that the next one checks the whole database. */
const SUSPECT_FILE = 'suspect';
const ASIDE_PREFIX = 'damaged-';

function holdsUnsentBytes(stateDirectory: string): boolean {
  const spool = join(stateDirectory, SPOOL_FOLDER);
  return existsSync(spool) && readdirSync(spool).length > 0;
}

function setAside(stateDirectory: string): string {
  const aside = join(stateDirectory, `${ASIDE_PREFIX}${new Date().toISOString().replaceAll(':', '.')}`);
  mkdirSync(aside, { mode: 0o700 });
  for (const name of [SPOOL_FOLDER, `${DATABASE_FILE}-wal`, DATABASE_FILE]) {
    if (existsSync(join(stateDirectory, name))) renameSync(join(stateDirectory, name), join(aside, name));
  }
  return aside;
}

/** The folders that hold unsent bytes whose records were damaged. */
export function foldersSetAside(stateDirectory: string): string[] {
  const names = existsSync(stateDirectory) ? readdirSync(stateDirectory) : [];
  const folders = names.filter((name) => name.startsWith(ASIDE_PREFIX)).map((name) => join(stateDirectory, name));
  return folders.filter(holdsUnsentBytes);
}

function passesCheck({ database }: Store): boolean {
  return database.get<{ quick_check: string }>('PRAGMA quick_check(1)')?.quick_check === 'ok';
}

/** Undefined if the database is damaged, or is missing while the unsent bytes that it described are there. */
async function openIfSound(options: StoreOptions, prepare: (store: Store) => void): Promise<Store | undefined> {
  const { stateDirectory } = options;
  let store: Store | undefined;
  try {
    store = await openStore(options);
    const lost = store.facts.get('runs') === undefined && holdsUnsentBytes(stateDirectory);
    if (!lost && (!existsSync(join(stateDirectory, SUSPECT_FILE)) || passesCheck(store))) {
      prepare(store);
      return store;
    }
  } catch (error) {
    if (!isDamage(error)) {
      await store?.database.close().catch(() => undefined);
      throw error;
    }
  }
  await store?.database.close().catch(() => undefined);
  return undefined;
}

/** A store that cannot be read is moved aside whole, and the workspace starts afresh with a report of it. */
export async function openOrSetAside(options: StoreOptions, prepare: (store: Store) => void): Promise<Store> {
  const suspect = join(options.stateDirectory, SUSPECT_FILE);
  let store = await openIfSound(options, prepare);
  if (!store) {
    const aside = setAside(options.stateDirectory);
    prepare((store = await openStore(options)));
    store.conflicts.add({
      kind: 'interrupted',
      slot: { directory: ROOT, name: '' },
      path: '.',
      message:
        `The workspace's local records were damaged, so changes that were waiting may not be on the server. The ` +
        `records and the unsent bytes are kept in ${aside}. Check your recent work before you delete that folder.`,
    });
  }
  rmSync(suspect, { force: true });
  store.database.onDamage = () => writeFileSync(suspect, '');
  return store;
}
