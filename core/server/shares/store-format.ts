import { posix } from 'node:path';
import { configError, quote, toWord, wordText, type Origin, type Word } from '../../access/config-text';
import { formatOptionSets, parseOptionSets, type OptionSets } from '../../access/share-options';
import { checkVersions, parseSetting } from '../settings';
import { hasVersion } from '../state-files';
import { checkName, DEFAULT_GROUP, forgetTransient, newGroup, type Group, type Store, type StoredShare } from './model';

const VERSION = 1;
const HEADER = '# Written by "gridmount sharemgr". It may be edited, but comments are not kept.';

/** The `flag` and `name=value` words of a line. A name that takes a value is listed with its `=`. */
function fieldsOf(words: string[], known: string[], origin: Origin): Map<string, string> {
  const fields = new Map<string, string>();
  for (const word of words) {
    const [, written = '', value = ''] = /^([^=]*=?)(.*)$/s.exec(word) ?? [];
    const name = written.toLowerCase();
    if (!known.includes(name)) throw configError(origin, `${quote(word)} is none of ${known.join(', ')}`);
    if (fields.has(name)) throw configError(origin, `${name} is given twice`);
    fields.set(name, value);
  }
  return fields;
}

function parseGroup([name = '', ...words]: string[], origin: Origin): Group {
  const fields = fieldsOf(words, ['disabled', 'no-protocol', 'options='], origin);
  return {
    ...newGroup(checkName(name, 'group', origin)),
    isEnabled: !fields.has('disabled'),
    hasNfs: !fields.has('no-protocol'),
    options: parseOptionSets(fields.get('options=') ?? '', origin),
  };
}

function parseShare([path = '', ...words]: string[], origin: Origin): StoredShare {
  if (!path.startsWith('/') || path.includes('\0')) throw configError(origin, `${quote(path)} is not a full path`);
  const known = ['transient', 'stopped', 'resource=', 'description=', 'options=', 'temporary='];
  const fields = fieldsOf(words, known, origin);
  const [resource, temporary] = [fields.get('resource='), fields.get('temporary=')];
  return {
    path: posix.resolve(path),
    resource: resource && checkName(resource, 'resource', origin),
    description: fields.get('description='),
    options: parseOptionSets(fields.get('options=') ?? '', origin),
    isTransient: fields.has('transient'),
    isStopped: fields.has('stopped'),
    temporary: temporary === undefined ? undefined : parseOptionSets(temporary, origin),
    origin,
  };
}

function checkVersion([keyword, version]: Word[]): void {
  if (!keyword) return;
  const isKnown =
    /^version$/i.test(keyword.text) && hasVersion({ version: Number(version?.text) }, VERSION, keyword.file);
  if (!isKnown) throw configError(keyword, `the first line must be "version ${VERSION}"`);
}

/** `boot` names the running system. What was transient under another is gone. */
export function parseStore([first = [], ...statements]: Word[][], boot: string): Store {
  checkVersion(first);
  const store: Store = { groups: [], settings: new Map() };
  const seen = new Set<string>();
  const once = (subject: string, origin: Origin): void => {
    if (seen.has(subject)) throw configError(origin, `${subject} is listed twice. Keep one of the two`);
    seen.add(subject);
  };
  let hasRebooted = false;
  for (const [keyword, ...rest] of statements) {
    if (!keyword) continue;
    const [kind, words] = [keyword.text.toLowerCase(), rest.map(({ text }) => wordText(text))];
    const origin = { file: keyword.file, line: keyword.line };
    const group = store.groups.at(-1);
    if (kind === 'boot') hasRebooted = words[0] !== boot;
    else if (kind === 'setting') {
      store.settings.set(...parseSetting(words.join(' '), origin));
      checkVersions(store.settings, origin);
    } else if (kind === 'group') {
      store.groups.push(parseGroup(words, origin));
      once(`the group ${words[0]}`, origin);
    } else if (kind === 'share' && group) {
      const share = parseShare(words, origin);
      once(`the share ${quote(share.path)}`, origin);
      group.shares.push(share);
    } else throw configError(origin, 'a line starts with setting, with group, or with share under a group');
  }
  if (!store.groups.some(({ name }) => name === DEFAULT_GROUP)) store.groups.unshift(newGroup(DEFAULT_GROUP));
  if (hasRebooted) forgetTransient(store);
  return store;
}

function field(name: string, value: string | undefined): string | false {
  return value !== undefined && `${name}=${value === '' ? '' : toWord(value)}`;
}

function optionsField(options: OptionSets): string | false {
  return field('options', formatOptionSets(options) || undefined);
}

function formatShare(share: StoredShare): (string | false)[] {
  return [
    '  share',
    toWord(share.path),
    share.isTransient && 'transient',
    share.isStopped && 'stopped',
    field('resource', share.resource),
    field('description', share.description),
    optionsField(share.options),
    field('temporary', share.temporary && formatOptionSets(share.temporary)),
  ];
}

export function formatStore({ groups, settings }: Store, boot: string): string {
  const lines = [
    [HEADER],
    ['version', String(VERSION)],
    ['boot', boot],
    ...[...settings].map(([name, value]) => ['setting', `${name}=${value}`]),
    ...groups.flatMap(({ name, isEnabled, hasNfs, options, shares }) => [
      ['group', name, !isEnabled && 'disabled', !hasNfs && 'no-protocol', optionsField(options)],
      ...shares.map(formatShare),
    ]),
  ];
  return lines.map((words) => `${words.filter(Boolean).join(' ')}\n`).join('');
}
