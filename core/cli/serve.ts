import { hostname } from 'node:os';
import { join } from 'node:path';
import { InvalidArgumentError, type Command } from 'commander';
import { createLog } from '../agent/logging';
import { gridmountPaths } from '../agent/paths';
import { UserError } from '../fs/user-error';
import { DEFAULT_PORT } from '../link/address';
import { readKeyList } from '../link/keys';
import { NFS_PORT } from '../nfs/protocol';
import { describeEndpoint, type Endpoint } from '../rpc/tcp';
import { LOOPBACK, startServerProxy } from '../server/proxy';
import type { Source } from '../server/sources';
import { print } from './output';
import { parsePath, parsePort } from './values';

/** Node's default of four would be taken up by a few slow fsyncs. */
const FILE_THREADS = '32';

interface ServeOptions {
  exports?: string;
  keys?: string | false;
  upstream?: Endpoint;
  upstreamMountPort?: number;
  listen?: string;
  port: number;
}

function parseUpstream(text: string): Endpoint {
  const [, bracketed, name, port] = /^(?:\[([^\]]+)\]|(\w[\w.-]*))(?::(.*))?$/.exec(text.trim()) ?? [];
  const host = bracketed ?? name;
  if (host === undefined) throw new InvalidArgumentError('Write HOST:PORT, with an IPv6 address in brackets.');
  return { host, port: port === undefined ? NFS_PORT : parsePort(port, 1) };
}

function parseListenAddress(text: string): string {
  const address = text.trim().replace(/^\[(.*)\]$/, '$1');
  // To Node, an empty address means every address.
  if (address === '') throw new InvalidArgumentError('Give an address, such as 127.0.0.1, or 0.0.0.0 for all.');
  return address;
}

function sourceOf(directory: string | undefined, { exports, upstream, upstreamMountPort }: ServeOptions): Source {
  if (upstreamMountPort !== undefined && !upstream) {
    throw new UserError('usage', '--upstream-mount-port needs --upstream HOST:PORT.');
  }
  if (directory !== undefined && exports !== undefined) {
    throw new UserError('usage', 'Give either a folder or --exports FILE, not both.');
  }
  if (exports !== undefined) {
    return { exportsFile: exports, upstream: upstream && { ...upstream, mountPort: upstreamMountPort } };
  }
  if (upstream)
    throw new UserError('usage', "--upstream needs --exports FILE, which lists the server's paths to offer.");
  if (directory === undefined) throw new UserError('usage', 'Give the folder to serve, or --exports FILE.');
  return { directory };
}

async function keysOf({ keys }: ServeOptions): Promise<Buffer[] | 'none'> {
  if (keys === false) return 'none';
  if (keys !== undefined) return readKeyList(keys);
  throw new UserError(
    'usage',
    'Give --keys FILE (make one with "gridmount key new FILE"), or --no-keys to serve stock NFS clients in clear.',
  );
}

async function serve(directory: string | undefined, options: ServeOptions): Promise<void> {
  process.env.UV_THREADPOOL_SIZE ??= FILE_THREADS;
  const source = sourceOf(directory, options);
  const keys = await keysOf(options);
  const stateDirectory = join(gridmountPaths().state, 'server');
  const { listen, port } = options;
  const proxy = await startServerProxy({ source, keys, host: listen, port, stateDirectory, log: createLog() });
  const stopped = new Promise((resolve) => process.once('SIGINT', resolve).once('SIGTERM', resolve));

  const endpoint = describeEndpoint({ host: listen ?? (keys === 'none' ? LOOPBACK : hostname()), port: proxy.port });
  const what = 'directory' in source ? source.directory : `the exports in ${source.exportsFile}`;
  print(`Listening on ${endpoint}, serving ${what} ${keys === 'none' ? 'without' : 'with'} session keys`);
  await stopped;
  await proxy.close();
}

export function addServeCommand(program: Command): void {
  // Commander keeps only the last of the two, and a stray --no-keys must not switch the keys off.
  const keyFlags = new Set<string>();
  program
    .command('serve')
    .description('serve a folder, or the paths in an exports file, to Gridmount and NFS clients')
    .argument('[folder]', 'the folder to serve; holders of a key act as you there', parsePath)
    .option('--exports <file>', 'serve what this GVFS exports file lists', parsePath)
    .option('--keys <file>', 'the session keys that may connect', parsePath)
    .option('--no-keys', 'serve stock NFS clients, unencrypted; on loopback unless --listen is given')
    .option('--upstream <host:port>', 'take the exported paths from this NFSv3 server', parseUpstream)
    .option('--upstream-mount-port <port>', "the upstream's MOUNT port", (text) => parsePort(text, 1))
    .option('--listen <address>', 'the address to listen on (default: all of them)', parseListenAddress)
    .option('--port <port>', 'the port for NFS and MOUNT; 0 picks one', (text) => parsePort(text, 0), DEFAULT_PORT)
    .on('option:keys', () => keyFlags.add('keys'))
    .on('option:no-keys', () => keyFlags.add('no-keys'))
    .action((directory: string | undefined, options: ServeOptions) => {
      if (keyFlags.size > 1) throw new UserError('usage', 'Give either --keys FILE or --no-keys, not both.');
      return serve(directory, options);
    });
}
