import { isIP } from 'node:net';
import { InvalidArgumentError, Option, type Command } from 'commander';
import { quote } from '../../access/config-text';
import type { Explanation } from '../../access/explanation';
import { MAX_ID } from '../../access/id-map';
import { systemResolver } from '../../access/resolver';
import { silentLog, type Log } from '../../fs/log';
import { UserError } from '../../fs/user-error';
import { explainAccess } from '../../server/explain';
import { findKey, readKeys } from '../../server/keys/key-files';
import type { Source } from '../../server/sources';
import { printError, printJson } from '../output';
import { parsePath } from '../values';
import { printColumns, serverStateDirectory, sharesFolder } from './common';

/** As the kernel's client, which `secure` exports are meant for. */
const RESERVED_PORT = 1023;

interface Flags {
  host: string;
  uid: number;
  gid?: number;
  groups?: number[];
  key?: string;
  keys?: string;
  exports?: string;
  folder?: string;
  json?: boolean;
}

function parseId(text: string): number {
  if (!/^\d+$/.test(text.trim()) || Number(text) > MAX_ID)
    throw new InvalidArgumentError('Give the number that the client sends.');
  return Number(text);
}

async function addressOf(host: string): Promise<string> {
  const bare = host.trim().replace(/^\[(.*)\]$/, '$1');
  const [address] = isIP(bare) ? [bare] : await systemResolver.addressesOf(bare).catch(() => []);
  if (address === undefined)
    throw new UserError('not-found', `The host ${quote(host)} cannot be found. Give its address.`);
  return address;
}

function sourceOf({ exports, folder }: Flags): Source {
  if (exports !== undefined) return { exportsFile: exports };
  return folder === undefined ? { sharesFolder: sharesFolder() } : { directory: folder };
}

function rowsOf({ share, access, reasons, actsAs, may, obstacle }: Explanation): string[][] {
  const groups = actsAs?.groups.length ? `, groups ${actsAs.groups.join(' ')}` : '';
  const rows = [
    ['Share:', share],
    ['Access:', access],
    ...reasons.map((reason, index) => [index === 0 ? 'Decided by:' : 'Also:', reason]),
    ['Acts as:', actsAs && `uid ${actsAs.uid}, gid ${actsAs.gid}${groups}${actsAs.anonymous ? ' (anonymous)' : ''}`],
    ['May:', may.join(', ') || 'nothing'],
    ['But:', obstacle],
  ];
  return rows.filter((row): row is string[] => row[1] !== undefined);
}

async function explain(path: string, flags: Flags): Promise<void> {
  const { uid, gid = uid, groups = [], keys } = flags;
  if (flags.key !== undefined && keys === undefined)
    throw new UserError('usage', '--key needs --keys FILE, the key list.');
  const key =
    flags.key === undefined || keys === undefined ? undefined : findKey(await readKeys(keys), flags.key, keys);
  const peer = { address: await addressOf(flags.host), port: RESERVED_PORT, keyId: key?.id };
  const warn: Log['error'] = ({ reason }, message) => printError(`gridmount: warning: ${message}: ${String(reason)}`);
  const surroundings = { stateDirectory: serverStateDirectory(), log: { ...silentLog, error: warn } };
  const explanation = await explainAccess(
    sourceOf(flags),
    { caller: { uid, gid, groups, peer }, key, path },
    surroundings,
  );
  if (flags.json) printJson(explanation);
  else printColumns(rowsOf(explanation));
}

export function addExplainCommand(program: Command): void {
  program
    .command('explain')
    .description('say what a host, key and uid may do on a path, and which rule decides')
    .argument('<path>', 'a folder or file on this machine', parsePath)
    .requiredOption('--host <host>', "the client's address or name")
    .requiredOption('--uid <uid>', 'the uid that it sends', parseId)
    .option('--gid <gid>', 'the gid that it sends (default: the uid)', parseId)
    .option('--groups <gids>', 'its other groups, with commas between', (text) => text.split(',').map(parseId))
    .option('--key <name>', 'the name or id of its key (default: it has none)')
    .option('--keys <file>', "the server's key list", parsePath)
    .addOption(new Option('--shares', 'for serve --shares (the default)').conflicts(['exports', 'folder']))
    .addOption(new Option('--exports <file>', 'for serve --exports FILE').argParser(parsePath).conflicts('folder'))
    .option('--folder <folder>', 'for serve FOLDER', parsePath)
    .option('--json', 'print JSON')
    .action(explain);
}
