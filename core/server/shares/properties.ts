import { configError, type Origin } from '../../access/config-text';
import { isPerMode, parseMode, parseProperty, parsePropertyName, type OptionSets } from '../../access/share-options';

/** Sets `name=value` properties in the general set, or in a security mode's, which this also turns on. */
export function setProperties(options: OptionSets, written: string[], mode: string | undefined, origin: Origin): void {
  if (written.length === 0 && mode === undefined) throw configError(origin, 'give -p PROPERTY=VALUE, or -S MODE');
  const set =
    mode === undefined ? options.general : (options.security.get(parseMode(mode, origin)) ?? new Map<string, string>());
  for (const [name, value] of written.map((text) => parseProperty(text, origin))) {
    if (mode !== undefined && !isPerMode(name)) throw configError(origin, `${name} applies to all modes. Leave out -S`);
    set.set(name, value);
  }
  if (mode !== undefined) options.security.set(parseMode(mode, origin), set);
}

/** With a mode and no names, turns the mode off. */
export function unsetProperties(
  options: OptionSets,
  written: string[],
  mode: string | undefined,
  origin: Origin,
): void {
  if (written.length === 0 && mode === undefined) throw configError(origin, 'give -p PROPERTY, or -S MODE');
  const set = mode === undefined ? options.general : options.security.get(parseMode(mode, origin));
  if (!set) throw configError(origin, `the security mode ${mode} is not set there`);
  for (const name of written.map((text) => parsePropertyName(text, origin))) {
    if (!set.delete(name)) throw configError(origin, `${name} is not set there. "sharemgr show -p" shows what is`);
  }
  if (mode !== undefined && written.length === 0) options.security.delete(parseMode(mode, origin));
}
