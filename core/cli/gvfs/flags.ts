import { join } from 'node:path';
import { Command, InvalidArgumentError, Option } from 'commander';
import { gridmountPaths } from '../../agent/paths';
import { UserError } from '../../fs/user-error';
import { printable } from '../output';
import { parsePath, parsePort, parseSeconds } from '../values';

const DEFAULT_POLL_SECONDS = 30;
const LONGEST_POLL_SECONDS = 86_400;

export interface CacheFlags {
  /** The session's own folder. */
  folder: string;
  attributes: boolean;
  data: boolean;
  writeBack: boolean;
  /** Absent if the proxy does not poll. */
  pollSeconds?: number;
}

export interface Flags {
  exportsFile: string;
  port: number;
  nextHop: { host: string; port: number; transport: 'tcp' | 'udp' };
  keyFile?: string;
  keyListFile?: string;
  /** Absent if the proxy only forwards. */
  cache?: CacheFlags;
  answersPolls: boolean;
  foreground: boolean;
  debug: boolean;
}

export interface Usage {
  name: string;
  description: string;
  versions: string[];
  port: number;
  nextPort?: number;
}

interface Given {
  exports: string;
  transport: 'tcp' | 'udp';
  port: number;
  nextPort: number;
  nextHost: string;
  cacheAttributes?: true;
  cacheData?: true;
  cacheFolder?: string;
  session: string;
  writeBack?: true;
  key?: string;
  keyList?: string;
  invalidation?: string[];
  poll?: number;
  foreground?: true;
  debug?: true;
}

function parseSession(text: string): string {
  if (/^\.{0,2}$|[/\\\p{Cc}]/u.test(text))
    throw new InvalidArgumentError('Give a name with no slash, such as session1.');
  return text;
}

function parseHost(text: string): string {
  const host = text.replace(/^\[(.*)\]$/, '$1');
  if (!/^[\w:][\w.:%-]*$/.test(host)) throw new InvalidArgumentError('Give a host name or an address.');
  return host;
}

function parseRole(text: string, earlier: string[] = []): string[] {
  if (text !== 'server' && text !== 'client') throw new InvalidArgumentError('Give "server" or "client".');
  return [...earlier, text];
}

function parsePeriod(text: string): number {
  const seconds = parseSeconds(text);
  if (seconds < 0.1 || seconds > LONGEST_POLL_SECONDS) {
    throw new InvalidArgumentError(`Give from 0.1 to ${LONGEST_POLL_SECONDS} seconds.`);
  }
  return seconds;
}

function commandOf({ name, description, versions, port, nextPort }: Usage): Command {
  const somePort = (text: string): number => parsePort(text, 1);
  const version = new Option(
    '-V, --protocol <version>',
    'the version that clients use; all of these are always served',
  );
  const transport = new Option('-t, --transport <transport>', 'how to reach the next hop');
  return new Command(name)
    .description(description)
    .exitOverride()
    .showHelpAfterError('Add -h to see how the command is used.')
    .configureOutput({ outputError: (text, write) => write(text.split('\n').map(printable).join('\n')) })
    .requiredOption('-f, --exports <file>', 'the exports file', parsePath)
    .addOption(version.choices(versions))
    .addOption(transport.choices(['udp', 'tcp']).default('tcp'))
    .option('-P, --port <port>', 'the port to listen on, over UDP and TCP', somePort, port)
    .requiredOption('-O, --next-port <port>', 'the port of the next hop', somePort, nextPort)
    .option('-H, --next-host <host>', 'the host of the next hop', parseHost, 'localhost')
    .option('-A, --cache-attributes', 'cache attributes and names')
    .option('-D, --cache-data', 'cache file data')
    .option('-c, --cache-folder <folder>', 'where caches are kept', parsePath)
    .option('-i, --session <name>', "the name of this proxy's cache in that folder", parseSession, 'default')
    .option('-W, --write-back', 'answer writes at once and send them later')
    .option('-s, --key <file>', 'the session key to show the next hop', parsePath)
    .option('-m, --key-list <file>', 'admit only proxies that hold one of these session keys', parsePath)
    .option(
      '-I, --invalidation <role>',
      '"server" answers polls for changes, "client" polls; both may be given',
      parseRole,
    )
    .option(
      '-T, --poll <seconds>',
      `the polling period; implies -I client (default: ${DEFAULT_POLL_SECONDS})`,
      parsePeriod,
    )
    .option('-F, --foreground', 'stay in the foreground and log to standard error')
    .option('-d, --debug', 'log every call');
}

function cacheFlagsOf(given: Given): CacheFlags | undefined {
  const { cacheAttributes: attributes = false, cacheData: data = false, writeBack = false } = given;
  if (writeBack && !data) throw new UserError('usage', '-W keeps writes in the data cache, so it needs -D too.');
  if (!attributes && !data) return undefined;
  const folder = join(given.cacheFolder ?? join(gridmountPaths().state, 'gvfs', 'caches'), given.session);
  const pollSeconds = given.poll ?? (given.invalidation?.includes('client') ? DEFAULT_POLL_SECONDS : undefined);
  return { folder, attributes, data, writeBack, pollSeconds };
}

/** Throws a `CommanderError` once it has printed the help or a complaint, or else a `UserError`. */
export function parseFlags(usage: Usage, words: string[] = process.argv.slice(2)): Flags {
  const given = commandOf(usage).parse(words, { from: 'user' }).opts<Given>();
  return {
    exportsFile: given.exports,
    port: given.port,
    nextHop: { host: given.nextHost, port: given.nextPort, transport: given.transport },
    keyFile: given.key,
    keyListFile: given.keyList,
    cache: cacheFlagsOf(given),
    answersPolls: given.invalidation?.includes('server') ?? false,
    foreground: given.foreground ?? false,
    debug: given.debug ?? false,
  };
}
