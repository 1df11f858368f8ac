import { resolve } from 'node:path';
import { configError, quote, wordText, type Origin, type Word } from '../../access/config-text';

export interface LogTarget {
  file: string;
  /** Also logs changes to names. */
  isExtended: boolean;
}

/** `fhtable` and `buffer` are nfslogd's work files, of which there is no need here. */
const KEYWORDS = ['defaultdir', 'log', 'fhtable', 'buffer', 'logformat'];

function parseFields(words: Word[]): Map<string, string> {
  const fields = new Map<string, string>();
  for (const word of words) {
    const [, written = '', value = ''] = /^([^=]+)=(.+)$/s.exec(wordText(word.text)) ?? [];
    const name = written.toLowerCase();
    if (!KEYWORDS.includes(name)) throw configError(word, `${quote(word.text)} is none of ${KEYWORDS.join('=…, ')}=…`);
    if (fields.has(name)) throw configError(word, `${name} is given twice. Keep one of the two`);
    if (name === 'logformat' && !/^(basic|extended)$/i.test(value))
      throw configError(word, 'logformat is basic or extended');
    fields.set(name, value);
  }
  return fields;
}

/** Reads nfslog.conf. A tag takes from `global` what it does not say, and relative paths start at `folder`. */
export function parseLogTags(statements: Word[][], folder: string): Map<string, LogTarget> {
  const tags = new Map<string, Map<string, string>>();
  for (const [tag, ...words] of statements) {
    if (!tag) continue;
    const name = tag.text.toLowerCase();
    if (!/^\w[\w.-]*$/.test(name))
      throw configError(tag, `${quote(tag.text)} is not a tag. Is a \\ missing on the line before?`);
    if (tags.has(name)) throw configError(tag, `the tag ${name} is defined twice. Keep one of the two`);
    tags.set(name, parseFields(words));
  }
  const targetOf = (tag: string): [string, LogTarget] => {
    const get = (name: string): string | undefined => tags.get(tag)?.get(name) ?? tags.get('global')?.get(name);
    const file = resolve(folder, get('defaultdir') ?? '.', get('log') ?? 'nfslog');
    return [tag, { file, isExtended: get('logformat')?.toLowerCase() === 'extended' }];
  };
  return new Map(['global', ...tags.keys()].map(targetOf));
}

export function logFor(tags: Map<string, LogTarget>, tag: string, origin: Origin): LogTarget {
  const target = tags.get(tag.toLowerCase());
  if (!target) throw configError(origin, `nfslog.conf has no tag ${quote(tag)}. It has ${[...tags.keys()].join(', ')}`);
  return target;
}
