import { configError, quote, wordBytes, type Origin } from './config-text';
import { parseId, parseIdRange, type IdMap } from './id-map';
import type { Grant, MappedIds } from './policy';

export type ExportGrant = Grant & { ids: MappedIds };

type Settings = Partial<Pick<Grant, 'access' | 'reservedPort' | 'relativeLinks'> & MappedIds>;

export type LoadMap = (file: string, origin: Origin) => Promise<IdMap>;

const flags = new Map<string, Settings>([
  ['ro', { access: 'read-only' }],
  ['rw', { access: 'read-write' }],
  ['noaccess', { access: 'none' }],
  ['secure', { reservedPort: true }],
  ['insecure', { reservedPort: false }],
  ['link_relative', { relativeLinks: true }],
  ['link_absolute', { relativeLinks: false }],
  ['root_squash', { rootSquash: true }],
  ['no_root_squash', { rootSquash: false }],
  ['all_squash', { allSquash: true }],
  ['no_all_squash', { allSquash: false }],
  ['map_identity', { map: undefined }],
]);

type ReadValue = (value: string, origin: Origin, loadMap: LoadMap) => Settings | Promise<Settings>;

const valued = new Map<string, ReadValue>([
  ['anonuid', (value, origin) => ({ anonymousUid: parseId(value, origin) })],
  ['anongid', (value, origin) => ({ anonymousGid: parseId(value, origin) })],
  ['squash_uids', (value, origin) => ({ squashUids: value.split(',').map((ids) => parseIdRange(ids, origin)) })],
  ['squash_gids', (value, origin) => ({ squashGids: value.split(',').map((ids) => parseIdRange(ids, origin)) })],
  ['map_static', async (value, origin, loadMap) => ({ map: await loadMap(wordBytes(value).toString(), origin) })],
]);

/** A comma also separates the ids of `squash_uids=0-15,20`, so what starts with a digit continues the option. */
function splitOptions(text: string): string[] {
  const options: string[] = [];
  for (const piece of text.match(/(?:"[^"]*"|[^,])+/g) ?? []) {
    const option = piece.trim();
    if (/^\d/.test(option) && /^squash_/i.test(options.at(-1) ?? '')) options.push(`${options.pop()},${option}`);
    else if (option !== '') options.push(option);
  }
  return options;
}

async function readOption(option: string, origin: Origin, loadMap: LoadMap): Promise<Settings> {
  const equals = option.indexOf('=');
  const name = (equals < 0 ? option : option.slice(0, equals)).trim().toLowerCase();
  const value = equals < 0 ? '' : option.slice(equals + 1).trim();
  const [flag, readValue] = [flags.get(name), valued.get(name)];
  if (flag && equals < 0) return flag;
  if (flag) throw configError(origin, `the option ${name} takes no value`);
  if (readValue && value !== '') return readValue(value, origin, loadMap);
  if (readValue) throw configError(origin, `the option ${name} needs a value, as in ${name}=…`);
  const known = [...flags.keys(), ...valued.keys()].join(', ');
  throw configError(origin, `unknown option ${quote(option)}. The options are ${known}`);
}

/** Applies what is between a client's brackets to the defaults. */
export async function parseExportOptions(
  text: string,
  defaults: ExportGrant,
  origin: Origin,
  loadMap: LoadMap,
): Promise<ExportGrant> {
  const settings: Settings = {};
  const setBy = new Map<string, string>();
  for (const option of splitOptions(text)) {
    const setting = await readOption(option, origin, loadMap);
    const [subject = ''] = Object.keys(setting);
    const earlier = setBy.get(subject);
    if (earlier !== undefined && earlier.toLowerCase() !== option.toLowerCase()) {
      throw configError(origin, `the options ${quote(earlier)} and ${quote(option)} contradict each other`);
    }
    setBy.set(subject, option);
    Object.assign(settings, setting);
  }
  const { access, reservedPort, relativeLinks, ...ids } = settings;
  return {
    access: access ?? defaults.access,
    reservedPort: reservedPort ?? defaults.reservedPort,
    relativeLinks: relativeLinks ?? defaults.relativeLinks,
    ids: { ...defaults.ids, ...ids },
  };
}
