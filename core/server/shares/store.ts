import { access, readFile } from 'node:fs/promises';
import { join } from 'node:path';
import {
  configError,
  describeOrigin,
  parseConfigText,
  readConfigFile,
  type Origin,
  type Word,
} from '../../access/config-text';
import { remembering, systemDatabases, type Databases } from '../../access/databases';
import { formatOptionSets, effectiveOptions, type OptionSets } from '../../access/share-options';
import { compileShare } from '../../access/share-policy';
import { systemCode } from '../../fs/errors';
import { realFile, replaceFile, whileLocked } from '../editing';
import { checkVersions } from '../settings';
import { logFor, parseLogTags } from './log-tags';
import { allShares, optionsOf, type Store } from './model';
import { formatStore, parseStore } from './store-format';

/** The files of the folder that `sharemgr` and `serve --shares` have in common. */
export type ShareFile = 'shares' | 'dfstab' | 'nfslog.conf' | 'netgroup';

export const COMMAND_LINE: Origin = { file: 'In the command', line: 0 };

async function bootId(): Promise<string> {
  return (await readFile('/proc/sys/kernel/random/boot_id', 'utf8').catch(() => 'unknown')).trim();
}

/** A file that is missing says nothing. One that cannot be read is an error. */
export async function readShareFile(folder: string, name: ShareFile): Promise<Word[][]> {
  const file = join(folder, name);
  const isMissing = await access(file).then(
    () => false,
    (error: unknown) => systemCode(error) === 'ENOENT',
  );
  return isMissing ? [] : readConfigFile(file);
}

export async function readStore(folder: string): Promise<Store> {
  return parseStore(await readShareFile(folder, 'shares'), await bootId());
}

/** Throws unless at most one share has the option `public`. */
export function checkOnePublic(store: Store, blame: (origin: Origin) => Origin = (origin) => origin): void {
  const [first, second] = allShares(store).filter((placed) => optionsOf(placed).general.get('public') === 'true');
  if (first && second) {
    throw configError(
      blame(second.share.origin),
      `only one share can be public, and ${first.share.path} and ${second.share.path} both would be`,
    );
  }
}

/** Each set of options that must compile, by what it belongs to. */
function optionSets(store: Store, file: string): Map<string, { options: OptionSets; origin: Origin }> {
  const sets = new Map<string, { options: OptionSets; origin: Origin }>();
  for (const { name, options } of store.groups) {
    sets.set(name, { options: effectiveOptions(options), origin: { file: `The group ${name}`, line: 0 } });
  }
  for (const placed of allShares(store)) {
    const { path, origin } = placed.share;
    const isFromDfstab = origin.line > 0 && origin.file !== file;
    sets.set(path, {
      options: optionsOf(placed),
      origin: isFromDfstab ? origin : { file: `The share ${path}`, line: 0 },
    });
  }
  return sets;
}

export interface EditOptions {
  /** Checks the change and stores nothing. */
  dryRun?: boolean;
  databases?: Databases;
}

/** Only what the edit changes is checked, so that a fault elsewhere never stands in the way of withdrawing a share. */
async function edited(
  folder: string,
  edit: (store: Store) => unknown,
  databases: Databases,
): Promise<[string, string[]]> {
  const file = join(folder, 'shares');
  const store = await readStore(folder);
  const before = new Map(
    [...optionSets(store, file)].map(([owner, { options }]) => [owner, formatOptionSets(options)]),
  );
  await edit(store);
  const warnings = new Set<string>();
  for (const [owner, { options, origin }] of optionSets(store, file)) {
    if (before.get(owner) === formatOptionSets(options)) continue;
    if (options.general.get('public') === 'true') {
      if (!owner.startsWith('/')) throw configError(origin, 'public is for one share, not a group. Add -s PATH');
      checkOnePublic(store, () => origin);
    }
    const warn = (message: string): void => void warnings.add(`${describeOrigin(origin)}: ${message}.`);
    const { traits } = await compileShare(Buffer.from(owner), options, { origin, databases, warn });
    if (traits?.logTag) logFor(parseLogTags(await readShareFile(folder, 'nfslog.conf'), folder), traits.logTag, origin);
  }
  checkVersions(store.settings, COMMAND_LINE);
  const text = formatStore(store, await bootId());
  // What is stored must read back, which a line over the reader's limit would not.
  parseStore(parseConfigText(text, file), '');
  return [text, [...warnings]];
}

/** Changes the store whole or not at all, and resolves to warnings. Rejects with a `UserError`. */
export async function editStore(
  folder: string,
  edit: (store: Store) => unknown,
  options: EditOptions = {},
): Promise<string[]> {
  const databases = remembering(options.databases ?? systemDatabases);
  if (options.dryRun) return (await edited(folder, edit, databases))[1];
  const file = await realFile(join(folder, 'shares'));
  return whileLocked(file, async () => {
    const [text, warnings] = await edited(folder, edit, databases);
    await replaceFile(file, text);
    return warnings;
  });
}
