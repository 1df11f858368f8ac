import { hostname } from 'node:os';
import type { Command } from 'commander';
import { messageOf } from '../../fs/errors';
import { UserError } from '../../fs/user-error';
import { DEFAULT_PORT } from '../../link/address';
import { readKeyFile } from '../../link/keys';
import { connectSecure } from '../../link/secure';
import { MountClient } from '../../nfs/mount-client';
import { MOUNT } from '../../nfs/protocol';
import type { RpcChannel } from '../../rpc/channel';
import { RpcConnection } from '../../rpc/connection';
import { withDeadline } from '../../rpc/deadline';
import { getPort, PORTMAP_PORT } from '../../rpc/portmap';
import { ANSWER_TIMEOUT_MS, connectTcp, describeEndpoint, noAnswerError, type Endpoint } from '../../rpc/tcp';
import { serverIdentity } from '../../server/directory/open-directory';
import { readAllMounts } from '../../server/mount-files';
import { parseEndpoint, parsePath } from '../values';
import { printColumns, protocolOption, serverStateDirectory } from './common';
import { activeShares } from './share';

interface Flags {
  keyFile?: string;
}

async function ask<T>(
  endpoint: Endpoint,
  key: Buffer | undefined,
  question: (channel: RpcChannel) => Promise<T>,
): Promise<T> {
  const socket = await connectTcp(endpoint, { reservedPort: !key });
  const connection = new RpcConnection(key ? await connectSecure(socket, key, describeEndpoint(endpoint)) : socket);
  try {
    return await withDeadline(question(connection), ANSWER_TIMEOUT_MS, () => noAnswerError(endpoint));
  } catch (error) {
    if (error instanceof UserError) throw error;
    const remedy = 'If it is a server with session keys, give --key-file.';
    throw new UserError('unreachable', `Cannot ask ${describeEndpoint(endpoint)}: ${messageOf(error)}. ${remedy}`);
  } finally {
    connection.close();
  }
}

/** Port 0 stands for one that was not given: it is what the host's portmapper says, or else Gridmount's own. */
async function askMountService<T>(
  { host, port }: Endpoint,
  { keyFile }: Flags,
  question: (client: MountClient) => Promise<T>,
): Promise<T> {
  const key = keyFile === undefined ? undefined : await readKeyFile(keyFile);
  const mapped =
    port || key ? undefined : ask({ host, port: PORTMAP_PORT }, undefined, (channel) => getPort(channel, MOUNT));
  const endpoint = { host, port: port || ((await mapped?.catch(() => undefined)) ?? DEFAULT_PORT) };
  return ask(endpoint, key, (channel) => question(new MountClient(channel)));
}

async function dfshares(server: Endpoint | undefined, flags: Flags): Promise<void> {
  const paths = server
    ? (await askMountService(server, flags, (client) => client.exports(serverIdentity()))).map(({ path }) =>
        path.toString(),
      )
    : (await activeShares()).map(({ share }) => share.path);
  const host = server?.host ?? hostname();
  printColumns([
    ['RESOURCE', 'SERVER', 'ACCESS', 'TRANSPORT'],
    ...paths.map((path) => [`${host}:${path}`, host, '-', '-']),
  ]);
}

async function dfmounts(server: Endpoint | undefined, flags: Flags): Promise<void> {
  const mounts = server
    ? await askMountService(server, flags, (client) => client.dump(serverIdentity()))
    : (await readAllMounts(serverStateDirectory())).map(({ address, path }) => ({ host: address, path }));
  const clients = new Map<string, Set<string>>();
  for (const { host, path } of mounts)
    clients.set(path.toString(), (clients.get(path.toString()) ?? new Set<string>()).add(host));
  const rows = [...clients].map(([path, hosts]) => ['-', server?.host ?? hostname(), path, [...hosts].join(',')]);
  printColumns([['RESOURCE', 'SERVER', 'PATHNAME', 'CLIENTS'], ...rows]);
}

export function addDfCommands(program: Command): void {
  for (const [name, description, action] of [
    ['dfshares', 'list what this machine, or another NFS server, shares', dfshares],
    ['dfmounts', 'list who has mounted what from this machine, or from another NFS server', dfmounts],
  ] as const) {
    program
      .command(name)
      .description(description)
      .argument('[server]', 'HOST, or HOST:PORT of its mount service', (text) => parseEndpoint(text, 0))
      .addOption(protocolOption('F'))
      .option('--key-file <file>', 'the session key, for a server that wants one', parsePath)
      .action(action);
  }
}
