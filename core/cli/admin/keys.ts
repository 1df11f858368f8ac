import { hostname } from 'node:os';
import { InvalidArgumentError, type Command } from 'commander';
import { quote } from '../../access/config-text';
import { systemDatabases } from '../../access/databases';
import { isWithin } from '../../agent/paths';
import { UserError } from '../../fs/user-error';
import { DEFAULT_PORT } from '../../link/address';
import { formatInvitation, gridmountUrl } from '../../link/invitation';
import { newKey, readKeyFile, writeNewKeyFile } from '../../link/keys';
import { realFile } from '../../server/editing';
import { hasExpired, type Binding } from '../../server/keys/bindings';
import { addKey, readKeys, revokeKey, type KnownKey } from '../../server/keys/key-files';
import { print, printError, printJson } from '../output';
import { parsePath, parsePort } from '../values';
import { collect, printColumns } from './common';

const HOUR_MS = 3_600_000;
const HOURS_IN = { h: 1, d: 24, w: 168 };

interface BindingFlags {
  keys: string;
  share?: string[];
  account?: string;
  expires?: string;
}

function timeOf(text: string): number {
  const [, amount, unit] = /^(\d{1,4})([hdw])$/.exec(text) ?? [];
  if (amount) return Date.now() + Number(amount) * HOURS_IN[unit as keyof typeof HOURS_IN] * HOUR_MS;
  const [, day, time] = /^(\d{4}-\d\d-\d\d)(T[\d:.]+(?:Z|[+-]\d\d:\d\d))?$/.exec(text) ?? [];
  // Date takes the 30th of February for a day in March.
  if (!day || !new Date(day).toJSON()?.startsWith(day)) return NaN;
  return time ? Date.parse(text) : Date.parse(day) + 24 * HOUR_MS - 1;
}

function parseExpiry(text: string): string {
  const time = timeOf(text.trim());
  if (Number.isNaN(time) || new Date(time).getUTCFullYear() > 9999) {
    throw new InvalidArgumentError('Give a day (2030-06-30), a time (2030-06-30T17:00Z), or 12h, 30d or 8w.');
  }
  if (time <= Date.now()) throw new InvalidArgumentError('That is in the past.');
  return new Date(time).toISOString();
}

function parseName(text: string): string {
  if (!/^[^\p{Cc}]{1,100}$/u.test(text.trim()))
    throw new InvalidArgumentError('A name is 1 to 100 characters on one line.');
  return text.trim();
}

function withList(command: Command): Command {
  return command.requiredOption('--keys <file>', "the server's key list", parsePath);
}

function withBinding(command: Command): Command {
  return withList(command)
    .option('--share <path>', 'admit the key to this share alone; may be repeated', (text, all?: string[]) =>
      collect(parsePath(text), all),
    )
    .option('--account <user>', 'its holder acts as this user of the server, whatever uid they claim')
    .option('--expires <when>', 'its last day (2030-06-30, in UTC), a time, or 12h, 30d or 8w from now', parseExpiry);
}

async function bindingOf({ share, account, expires }: BindingFlags): Promise<Binding> {
  if (account !== undefined && !(await systemDatabases.account(account))) {
    throw new UserError('not-found', `There is no user ${quote(account)} on this machine. Give a login name or a uid.`);
  }
  return { shares: share && (await Promise.all(share.map(realFile))), account, expires };
}

function describeKey({ id, name, shares, account, expires }: KnownKey): string {
  const terms = [
    shares ? `for ${shares.join(' and ')}` : 'for every share',
    account && `as ${account}`,
    expires && `until ${expires}`,
  ];
  return `the key ${id}${name ? ` (${name})` : ''}, ${terms.filter(Boolean).join(', ')}`;
}

async function add(name: string | undefined, flags: BindingFlags & { out?: string; from?: string }): Promise<void> {
  const { out, from } = flags;
  if (out && from) throw new UserError('usage', 'Give either --out FILE or --from FILE, not both.');
  const key = from ? await readKeyFile(from) : newKey();
  const deliver = out ? (): Promise<void> => writeNewKeyFile(out, key) : undefined;
  const added = await addKey(flags.keys, { ...(await bindingOf(flags)), key, name }, deliver);
  printError(`Added ${describeKey(added)}.`);
  if (!out && !from) print(key.toString('hex'));
}

async function list({ keys, json }: { keys: string; json?: boolean }): Promise<void> {
  const listed = (await readKeys(keys)).map(({ id, name, shares, account, expires }) => {
    return { id, name, shares, account, expires, expired: hasExpired({ expires }) };
  });
  if (json) return printJson(listed);
  const rows = listed.map(({ id, name = '-', account = '-', expires = 'never', expired, shares = ['all'] }) => {
    return [id, name, account, expired ? `${expires} (expired)` : expires, shares.join(' ')];
  });
  printColumns([['ID', 'NAME', 'ACCOUNT', 'EXPIRES', 'SHARES'], ...rows]);
}

export function addKeyListCommands(key: Command): void {
  withBinding(key.command('add'))
    .description("add a key to a server's list; a new one is printed in hex, unless --out is given")
    .argument('[name]', 'whose it is', parseName)
    .option('--out <file>', 'write the new key to this file', parsePath)
    .option('--from <file>', 'add the key in this file, not a new one', parsePath)
    .action(add);
  withList(key.command('list'))
    .description('list the keys, without showing them')
    .option('--json', 'print JSON')
    .action(list);
  withList(key.command('revoke'))
    .description('remove a key; a running server ends its connections')
    .argument('<name>', "the key's name, or its id")
    .action(async (name: string, { keys }: { keys: string }) =>
      print(`Revoked ${describeKey(await revokeKey(keys, name))}.`),
    );
}

export function addInviteCommand(program: Command): void {
  withBinding(program.command('invite'))
    .description('add a key, and print a line with the address, the path and the key to paste into the app')
    .argument('<path>', 'the folder that they are to mount', parsePath)
    .option('--name <name>', 'whose key it is', parseName)
    .option('--host <host>', 'the name by which they reach this machine', hostname())
    .option('--port <port>', "the server's port", (text) => parsePort(text, 1), DEFAULT_PORT)
    .action(async (path: string, flags: BindingFlags & { name?: string; host: string; port: number }) => {
      const binding = await bindingOf(flags);
      const real = await realFile(path);
      if (binding.shares && !binding.shares.some((share) => isWithin(real, share))) {
        throw new UserError('usage', `${path} is in none of the shares that the key would be bound to.`);
      }
      const key = newKey();
      const url = gridmountUrl({ host: flags.host.replace(/^\[(.*)\]$/, '$1'), port: flags.port, path });
      const invitation = formatInvitation({ url, key });
      const added = await addKey(flags.keys, { ...binding, key, name: flags.name });
      printError(`Added ${describeKey(added)}. This line holds it, so send it as you would a password:`);
      print(invitation);
    });
}
