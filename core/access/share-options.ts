import { CHARSETS } from './charset';
import { configError, quote, type Origin } from './config-text';

/** In the order given, which matters for `ro` and `rw`. A flag's value is `true` or `false`. */
export type Properties = Map<string, string>;

export interface OptionSets {
  general: Properties;
  /** By security mode. */
  security: Map<string, Properties>;
}

type Kind = 'flag' | 'flag or value' | 'value';

export const IMPLEMENTED_MODES = ['key', 'sys', 'none'];
const OTHER_MODES = ['dh', 'krb5', 'krb5i', 'krb5p'];
const FLAGS = ['abe', 'aclok', 'asyncwrites', 'noaclfab', 'nohide', 'nosub', 'nosuid', 'public'];
const SMB_PROPERTIES = ['ad-container', 'catia', 'csc', 'encrypt', 'guestok'];
/** In a list of options, these must come after the first `sec=`. */
const AFTER_SEC = ['ro', 'rw', 'root', 'window'];
const PER_MODE = [...AFTER_SEC, 'none', 'root_mapping', ...CHARSETS.keys()];

const kinds = new Map<string, Kind>([
  ...FLAGS.map((name): [string, Kind] => [name, 'flag']),
  ...[...PER_MODE, 'anon', 'uidmap', 'gidmap', 'index'].map((name): [string, Kind] => [name, 'value']),
  ...['ro', 'rw', 'log'].map((name): [string, Kind] => [name, 'flag or value']),
]);

export const NO_SMB = 'Gridmount shares over NFS only, and not over SMB. Use Samba for that';

export function noOptions(): OptionSets {
  return { general: new Map(), security: new Map() };
}

export function parseMode(text: string, origin: Origin): string {
  const mode = text.trim().toLowerCase();
  if ([...IMPLEMENTED_MODES, ...OTHER_MODES].includes(mode)) return mode;
  throw configError(origin, `${quote(text)} is not a security mode. The modes are ${IMPLEMENTED_MODES.join(', ')}`);
}

export function parsePropertyName(text: string, origin: Origin): string {
  const name = text.trim().toLowerCase();
  if (kinds.has(name)) return name;
  if (SMB_PROPERTIES.includes(name)) throw configError(origin, `${name} is a property of SMB shares. ${NO_SMB}`);
  if (name === 'cksum') throw configError(origin, 'NFSv3 has no cksum. A link with a session key checks every byte');
  throw configError(origin, `unknown option ${quote(text)}. The options are sec, ${[...kinds.keys()].join(', ')}`);
}

/** `name` or `name=value`. */
export function parseProperty(text: string, origin: Origin): [name: string, value: string] {
  const [, written = '', given] = /^([^=]*)(?:=(.*))?$/s.exec(text) ?? [];
  const name = parsePropertyName(written, origin);
  const [kind, value] = [kinds.get(name), given?.trim()];
  if (kind !== 'value' && /^(true|false)$/i.test(value ?? 'true')) return [name, value?.toLowerCase() ?? 'true'];
  if (kind === 'flag') throw configError(origin, `${name} is true or false, not ${quote(value ?? '')}`);
  if (!value) throw configError(origin, `the option ${name} needs a value, as in ${name}=…`);
  if (value.includes(',')) throw configError(origin, `the value of ${name} has a comma in it. Lists take colons`);
  return [name, value];
}

export function isPerMode(name: string): boolean {
  return PER_MODE.includes(name);
}

function put(properties: Properties, [name, value]: [string, string], origin: Origin): void {
  if ((properties.get(name) ?? value) !== value) {
    throw configError(origin, `the option ${name} is given twice, with different values. Keep one of the two`);
  }
  properties.set(name, value);
}

/** Reads `ro,sec=sys:key,rw=…`. What comes before the first `sec=` is general. */
export function parseOptionSets(text: string, origin: Origin): OptionSets {
  const { general, security } = noOptions();
  let clause: Properties[] = [];
  for (const option of text.split(',').map((piece) => piece.trim())) {
    const modes = /^secure$/i.test(option) ? 'dh' : /^sec\s*=(.*)$/is.exec(option)?.[1];
    if (modes !== undefined) {
      clause = modes.split(':').map((written) => {
        const [mode, properties] = [parseMode(written, origin), new Map<string, string>()];
        if (security.has(mode)) throw configError(origin, `the security mode ${mode} may appear only once`);
        security.set(mode, properties);
        return properties;
      });
    } else if (option !== '') {
      const property = parseProperty(option, origin);
      for (const set of clause.length > 0 && isPerMode(property[0]) ? clause : [general]) put(set, property, origin);
    }
  }
  return { general, security };
}

/** The options of `share -o`. */
export function parseShareOptions(text: string, origin: Origin): OptionSets {
  const sets = parseOptionSets(text, origin);
  const early = AFTER_SEC.find((name) => sets.general.has(name));
  // The older `secure` may stand anywhere.
  if (early && /(^|,)\s*sec\s*=/i.test(text)) throw configError(origin, `${early} must come after the first sec=`);
  return sets;
}

export function formatOption([name, value]: [string, string]): string {
  return value === 'true' && kinds.get(name) !== 'value' ? name : `${name}=${value}`;
}

export function formatOptionSets({ general, security }: OptionSets): string {
  const clauses = [...security].flatMap(([mode, properties]) => [`sec=${mode}`, ...[...properties].map(formatOption)]);
  return [...[...general].map(formatOption), ...clauses].join(',');
}

export function isForEveryone(value: string | undefined): boolean {
  return value === 'true' || value === '*';
}

/** The first layer to have a property decides, and its `ro` or `rw` for everyone hides a later layer's opposite. */
function overlay(layers: (Properties | undefined)[]): Properties {
  const merged: Properties = new Map();
  for (const layer of layers) {
    const hasDefault = isForEveryone(merged.get('ro')) || isForEveryone(merged.get('rw'));
    for (const [name, value] of layer ?? []) {
      const isHidden = hasDefault && (name === 'ro' || name === 'rw') && isForEveryone(value);
      if (!merged.has(name) && !isHidden) merged.set(name, value);
    }
  }
  return merged;
}

function only(properties: Properties, perMode: boolean): Properties {
  return new Map([...properties].filter(([name]) => isPerMode(name) === perMode));
}

/** What applies to a share, given its own options first and then its group's. Every mode's set is complete. */
export function effectiveOptions(...layers: OptionSets[]): OptionSets {
  const general = overlay(layers.map((layer) => layer.general));
  const modes = new Set(layers.flatMap((layer) => [...layer.security.keys()]));
  if (modes.size === 0) return { general, security: new Map() };
  const setFor = (mode: string): Properties =>
    only(overlay(layers.flatMap((layer) => [layer.security.get(mode), layer.general])), true);
  return { general: only(general, false), security: new Map([...modes].map((mode) => [mode, setFor(mode)])) };
}
