import { hostname } from 'node:os';
import { InvalidArgumentError, type Command } from 'commander';
import { createLog } from '../agent/logging';
import { keepHeapSmall } from '../fs/heap';
import { optimiseOnlyHotCode } from '../fs/optimiser';
import { UserError } from '../fs/user-error';
import { DEFAULT_PORT } from '../link/address';
import { NFS_PORT } from '../nfs/protocol';
import { PORTMAP_PORT } from '../rpc/portmap';
import { describeEndpoint, type Endpoint } from '../rpc/tcp';
import { LOOPBACK, startServerProxy } from '../server/proxy';
import { checkVersions, parseSetting, type Settings } from '../server/settings';
import { beginService, endService } from '../server/shares/service';
import { COMMAND_LINE } from '../server/shares/store';
import type { Source } from '../server/sources';
import { serverStateDirectory, sharesFolder } from './admin/common';
import { print } from './output';
import { parseEndpoint, parsePath, parsePort } from './values';

/** Node's default of four would be taken up by a few slow fsyncs. */
const FILE_THREADS = '32';

interface ServeOptions {
  exports?: string;
  shares?: boolean;
  keys?: string | false;
  upstream?: Endpoint;
  upstreamMountPort?: number;
  listen?: string;
  port: number;
  portmapper?: number | true;
  watch: boolean;
  rejectMounts?: boolean;
  verbose?: boolean;
  showmountInfo?: string;
  versmin?: string;
  versmax?: string;
}

function parseListenAddress(text: string): string {
  const address = text.trim().replace(/^\[(.*)\]$/, '$1');
  // To Node, an empty address means every address.
  if (address === '') throw new InvalidArgumentError('Give an address, such as 127.0.0.1, or 0.0.0.0 for all.');
  if (/^[^:]+:\d+$|\]:\d+$/.test(address))
    throw new InvalidArgumentError('Give the address alone, and the port with --port.');
  return address;
}

function sourceOf(
  directory: string | undefined,
  { exports, shares, upstream, upstreamMountPort }: ServeOptions,
): Source {
  if (upstreamMountPort !== undefined && !upstream) {
    throw new UserError('usage', '--upstream-mount-port needs --upstream HOST:PORT.');
  }
  if (directory !== undefined && exports !== undefined) {
    throw new UserError('usage', 'Give either a folder or --exports FILE, not both.');
  }
  if (shares && (directory ?? exports) !== undefined) {
    throw new UserError('usage', 'Give --shares without a folder or --exports. "gridmount share" adds folders to it.');
  }
  if (exports !== undefined) {
    return { exportsFile: exports, upstream: upstream && { ...upstream, mountPort: upstreamMountPort } };
  }
  if (upstream)
    throw new UserError('usage', "--upstream needs --exports FILE, which lists the server's paths to offer.");
  if (shares) return { sharesFolder: sharesFolder() };
  if (directory === undefined)
    throw new UserError('usage', 'Give the folder to serve, or --exports FILE, or --shares.');
  return { directory };
}

function keysOf({ keys }: ServeOptions): { file: string } | 'none' {
  if (keys === false) return 'none';
  if (keys !== undefined) return { file: keys };
  throw new UserError(
    'usage',
    'Give --keys FILE (make one with "gridmount key new FILE"), or --no-keys to serve stock NFS clients in clear.',
  );
}

function settingsOf({ versmin, versmax, showmountInfo, rejectMounts, verbose }: ServeOptions): Settings {
  const given = {
    server_versmin: versmin,
    server_versmax: versmax,
    showmount_info: showmountInfo,
    reject_mounts: rejectMounts,
    verbose,
  };
  const written = Object.entries(given).flatMap(([name, value]) => (value === undefined ? [] : `${name}=${value}`));
  const settings = new Map(written.map((text) => parseSetting(text, COMMAND_LINE)));
  checkVersions(settings, COMMAND_LINE);
  return settings;
}

function describeSource(source: Source): string {
  if ('sharesFolder' in source) return `the shares in ${source.sharesFolder}`;
  return 'directory' in source ? source.directory : `the exports in ${source.exportsFile}`;
}

async function serve(directory: string | undefined, options: ServeOptions): Promise<void> {
  process.env.UV_THREADPOOL_SIZE ??= FILE_THREADS;
  keepHeapSmall();
  optimiseOnlyHotCode();
  const [source, keys, settings] = [sourceOf(directory, options), keysOf(options), settingsOf(options)];
  const { listen, port, portmapper, watch } = options;
  if ('sharesFolder' in source) await beginService(source.sharesFolder);
  const proxy = await startServerProxy({
    ...{ source, keys, settings, host: listen, port, watch },
    portmapperPort: portmapper === true ? PORTMAP_PORT : portmapper,
    stateDirectory: serverStateDirectory(),
    log: createLog(),
  });
  const stopped = new Promise((resolve) => process.once('SIGINT', resolve).once('SIGTERM', resolve));
  // SIGHUP is left to end a server whose terminal has closed.
  process.on('SIGUSR2', () => proxy.reload());

  const endpoint = describeEndpoint({ host: listen ?? (keys === 'none' ? LOOPBACK : hostname()), port: proxy.port });
  print(
    `Listening on ${endpoint}, serving ${describeSource(source)} ${keys === 'none' ? 'without' : 'with'} session keys`,
  );
  await stopped;
  await proxy.close();
  if ('sharesFolder' in source) await endService(source.sharesFolder);
}

export function addServeCommand(program: Command): void {
  // Commander keeps only the last of the two, and a stray --no-keys must not switch the keys off.
  const keyFlags = new Set<string>();
  program
    .command('serve')
    .description('serve a folder, the paths in an exports file, or the shares, to Gridmount and NFS clients')
    .argument('[folder]', 'the folder to serve; holders of a key act as you there', parsePath)
    .option('--exports <file>', 'serve what this GVFS exports file lists', parsePath)
    .option('--shares', 'serve what sharemgr and share manage')
    .option('--keys <file>', 'the session keys that may connect', parsePath)
    .option('--no-keys', 'serve stock NFS clients, unencrypted; on loopback unless --listen is given')
    .option('--upstream <host:port>', 'take the exported paths from this NFSv3 server', (text) =>
      parseEndpoint(text, NFS_PORT),
    )
    .option('--upstream-mount-port <port>', "the upstream's MOUNT port", (text) => parsePort(text, 1))
    .option('--listen <address>', 'the address to listen on (default: all of them)', parseListenAddress)
    .option('--port <port>', 'the port for NFS and MOUNT; 0 picks one', (text) => parsePort(text, 0), DEFAULT_PORT)
    .option('--portmapper [port]', 'also run a portmapper, for showmount (default port: 111)', (text) =>
      parsePort(text, 1),
    )
    .option('-r, --reject-mounts', 'reject new mounts, while the ones there are go on')
    .option('-v, --verbose', 'log each decision on access, and its reason')
    .option('--showmount-info <full|none>', 'with none, a client sees only its own shares and mounts')
    .option('--versmin <version>', 'the lowest NFS version to offer')
    .option('--versmax <version>', 'the highest NFS version to offer')
    .option('--no-watch', 'find changes only by checking, without inotify')
    .on('option:keys', () => keyFlags.add('keys'))
    .on('option:no-keys', () => keyFlags.add('no-keys'))
    .action((directory: string | undefined, options: ServeOptions) => {
      if (keyFlags.size > 1) throw new UserError('usage', 'Give either --keys FILE or --no-keys, not both.');
      return serve(directory, options);
    });
}
