import { dirname, resolve } from 'node:path';
import { toByteString, type ByteString } from '../fs/byte-string';
import { DOT_DOT, splitPath } from '../fs/names';
import { UserError } from '../fs/user-error';
import { MAX_MOUNT_PATH_BYTES } from '../nfs/protocol';
import { parseClient, type ClientPattern } from './clients';
import { configError, quote, readConfigFile, wordBytes, type Origin, type Word } from './config-text';
import { parseExportOptions, type ExportGrant, type LoadMap } from './export-options';
import { parseIdMap, type IdMap } from './id-map';
import { absolutePath } from './paths';
import { IDS_AS_SENT, type Export, type Policy, type Rule } from './policy';

const FOR_NAMED_CLIENT: ExportGrant = {
  access: 'read-write',
  reservedPort: false,
  relativeLinks: false,
  ids: IDS_AS_SENT,
};
const FOR_EVERYONE: ExportGrant = {
  ...FOR_NAMED_CLIENT,
  access: 'read-only',
  ids: { ...IDS_AS_SENT, allSquash: true },
};

/** The most specific kind of client decides; within a kind, the first in the file. */
const PRECEDENCE: ClientPattern['kind'][] = ['address', 'host', 'network', 'wildcard', 'netgroup', 'everyone'];

function originOf({ file, line }: Word): Origin {
  return { file, line };
}

function parsePath(word: Word): Buffer {
  const path = wordBytes(word.text);
  const names = splitPath(path);
  const problem = [
    !toByteString(path).startsWith('/') && 'does not start with /. A line is "/PATH CLIENT(OPTIONS) …"',
    names.some((name) => name.equals(DOT_DOT)) && 'has .. in it. Write the path without',
    path.includes(0) && 'has a zero byte',
    path.length > MAX_MOUNT_PATH_BYTES && `is over the ${MAX_MOUNT_PATH_BYTES} bytes that a client can ask for`,
    /\([^"]*\)$/.test(word.text) && 'runs into its options. Put a client between them, or quote the path',
  ].find(Boolean);
  if (problem) throw configError(word, `the path ${quote(path.toString())} ${problem}`);
  return absolutePath(names);
}

async function parseRule(word: Word, previous: Word | undefined, loadMap: LoadMap): Promise<Rule> {
  const origin = originOf(word);
  const [, client = word.text, options = ''] = /^([^(]*)\((.*)\)$/s.exec(word.text) ?? [];
  if (client === '' && previous && !previous.text.endsWith(')')) {
    throw configError(
      origin,
      `the space in ${quote(`${previous.text} ${word.text}`)} would give these options to every host. ` +
        'Remove the space, or write *(…) if you mean every host',
    );
  }
  return {
    client: parseClient(client || '*', origin),
    grant: await parseExportOptions(options, client ? FOR_NAMED_CLIENT : FOR_EVERYONE, origin, loadMap),
    origin,
  };
}

/** A map's path is relative to the exports file. Each map is read once. */
function mapLoader(exportsFile: string, read: typeof readConfigFile): LoadMap {
  const maps = new Map<string, IdMap>();
  return async (written, origin) => {
    const file = resolve(dirname(exportsFile), written);
    const map = maps.get(file) ?? parseIdMap(await read(file, origin));
    maps.set(file, map);
    return map;
  };
}

function addRule({ rules }: Export, rule: Rule, word: Word): void {
  const earlier = rules.find(({ client }) => client.text === rule.client.text);
  if (earlier) {
    const cause = `the path is already exported to ${quote(rule.client.text)} on line ${earlier.origin?.line}`;
    throw configError(word, `${cause}. Keep one of the two`);
  }
  rules.push(rule);
}

/** Reads GVFS's exports file and the maps that it names. Anything it cannot understand is a `UserError`. */
export async function readExportsFile(
  file: string,
  { read = readConfigFile, mayBeEmpty = false } = {},
): Promise<Policy> {
  const exports = new Map<ByteString, Export>();
  const loadMap = mapLoader(file, read);
  for (const [first, ...clients] of await read(file)) {
    if (!first) continue;
    const path = parsePath(first);
    const exported = exports.get(toByteString(path)) ?? { path, rules: [], origin: originOf(first) };
    exports.set(toByteString(path), exported);
    for (const [index, word] of (clients.length > 0 ? clients : [{ ...first, text: '()' }]).entries()) {
      addRule(exported, await parseRule(word, clients[index - 1], loadMap), word);
    }
  }
  if (exports.size === 0 && !mayBeEmpty) {
    throw new UserError('config', `${file} exports nothing. Add a line such as "/PATH CLIENT(rw)".`);
  }
  const rank = ({ client }: Rule): number => PRECEDENCE.indexOf(client.kind);
  for (const { rules } of exports.values()) rules.sort((one, other) => rank(one) - rank(other));
  return [...exports.values()];
}
