import { configError, quote, type Origin } from '../access/config-text';
import type { Conduct } from '../access/policy';

/** mountd's and nfsd's settings, by the names that sharectl gives them. */
export type Settings = Map<string, string>;

const VERSIONS = ['2', '3', '4'];
const BOOLEAN = ['false', 'true'];

export const SETTINGS = new Map<string, { values: string[]; initial: string }>([
  ['server_versmin', { values: VERSIONS, initial: '2' }],
  ['server_versmax', { values: VERSIONS, initial: '4' }],
  ['showmount_info', { values: ['full', 'none'], initial: 'full' }],
  ['reject_mounts', { values: BOOLEAN, initial: 'false' }],
  ['verbose', { values: BOOLEAN, initial: 'false' }],
]);

export function parseSettingName(text: string, origin: Origin): string {
  const name = text.trim().toLowerCase();
  if (SETTINGS.has(name)) return name;
  throw configError(origin, `unknown setting ${quote(text)}. The settings are ${[...SETTINGS.keys()].join(', ')}`);
}

/** `name=value`. */
export function parseSetting(text: string, origin: Origin): [name: string, value: string] {
  const [written = '', ...rest] = text.split('=');
  const [name, value] = [parseSettingName(written, origin), rest.join('=').trim().toLowerCase()];
  const values = SETTINGS.get(name)?.values ?? [];
  if (!values.includes(value)) throw configError(origin, `${name} is one of ${values.join(', ')}, not ${quote(value)}`);
  return [name, value];
}

export function valueOf(settings: Settings, name: string): string {
  return settings.get(name) ?? SETTINGS.get(name)?.initial ?? '';
}

export function allowsVersion(settings: Settings, version: number): boolean {
  return (
    version >= Number(valueOf(settings, 'server_versmin')) && version <= Number(valueOf(settings, 'server_versmax'))
  );
}

export function checkVersions(settings: Settings, origin: Origin): void {
  if (!VERSIONS.some((version) => allowsVersion(settings, Number(version)))) {
    throw configError(origin, 'server_versmin is above server_versmax');
  }
}

export function conductOf(settings: Settings): Conduct {
  const info = settings.get('showmount_info');
  return {
    rejectMounts: settings.get('reject_mounts') === 'true',
    verbose: settings.get('verbose') === 'true',
    showmountInfo: info === 'full' || info === 'none' ? info : undefined,
  };
}
