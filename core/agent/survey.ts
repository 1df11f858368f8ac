import { userInfo } from 'node:os';
import { UserError } from '../fs/user-error';
import { parseWorkspaceUrl, type WorkspaceAddress } from '../link/address';
import { dial } from '../link/dial';
import { explainGreetingFailure, stalledError } from '../link/dial-errors';
import { ExtensionClient } from '../link/extension/client';
import { connectSecure } from '../link/secure';
import { connectPlain, findMountPort } from '../nfs/locate';
import { MountClient } from '../nfs/mount-client';
import { NFS } from '../nfs/protocol';
import { type RpcChannel, RpcRejection } from '../rpc/channel';
import { RpcConnection } from '../rpc/connection';
import { withDeadline } from '../rpc/deadline';
import { NULL_PROCEDURE } from '../rpc/message';
import { ANSWER_TIMEOUT_MS, connectTcp, describeEndpoint } from '../rpc/tcp';
import { localIdentity } from './identity';
import type { Result } from './schema';

function inTime<T>(call: Promise<T>, address: WorkspaceAddress, request: string): Promise<T> {
  return withDeadline(call, ANSWER_TIMEOUT_MS, () => stalledError(address, request));
}

async function open(address: WorkspaceAddress, key: Buffer | undefined): Promise<RpcConnection> {
  if (!key) return connectPlain(address);
  const socket = await connectTcp(address, { reservedPort: false });
  return new RpcConnection(await connectSecure(socket, key, describeEndpoint(address)));
}

async function exportsOf(address: WorkspaceAddress, nfs: RpcChannel): Promise<string[]> {
  const port = address.scheme === 'nfs' ? (address.mountPort ?? (await findMountPort(address, nfs))) : address.port;
  const own = port === address.port ? undefined : await connectPlain({ host: address.host, port });
  try {
    const listing = new MountClient(own ?? nfs).exports(localIdentity());
    return [
      ...new Set((await inTime(listing, address, 'the request for its exports')).map(({ path }) => String(path))),
    ];
  } catch (error) {
    // A server may keep its list to itself, and still serve a path that the user knows.
    if (error instanceof RpcRejection) return [];
    throw error;
  } finally {
    own?.close();
  }
}

/** Looks at a server before there is a workspace on it. The address's path plays no part. */
export async function probeServer(url: string, key: Buffer | undefined): Promise<Result<'probe'>> {
  const address = parseWorkspaceUrl(url);
  if (address.scheme === 'ssh') throw new UserError('usage', 'An ssh host has no exports. Browse its folders instead.');
  const connection = await open(address, key);
  const began = performance.now();
  const elapsed = (): number => performance.now() - began;
  try {
    await inTime(connection.call({ ...NFS, procedure: NULL_PROCEDURE }), address, 'a first call');
    return { roundTripMs: elapsed(), needsKey: key !== undefined, exports: await exportsOf(address, connection) };
  } catch (error) {
    const failure = explainGreetingFailure(error, address);
    if (failure.kind !== 'key' || address.scheme === 'nfs') throw failure;
    return { roundTripMs: elapsed(), needsKey: true, exports: [] };
  } finally {
    connection.close();
  }
}

function localUserName(): string | undefined {
  try {
    return userInfo().username;
  } catch {
    // A container may run us under an id that has no account.
    return undefined;
  }
}

export async function whoAmI(url: string, key: Buffer | undefined): Promise<Result<'whoami'>> {
  const address = parseWorkspaceUrl(url);
  const identity = localIdentity();
  const here = { uid: identity.uid, gid: identity.gid, name: localUserName() };
  if (address.scheme === 'ssh') return { here };
  const remote = await dial(address, { key, identity });
  try {
    const asking = new ExtensionClient(remote.channel, identity).whoami(remote.root);
    return { here, there: await inTime(asking, address, 'the question of who you are') };
  } finally {
    remote.close();
  }
}
