import type { Handle, Identity } from '../fs/file-system';
import { UserError } from '../fs/user-error';
import { NfsClient } from '../nfs/client';
import { connectPlain, findMountPort } from '../nfs/locate';
import { MountClient } from '../nfs/mount-client';
import { NFS } from '../nfs/protocol';
import { RpcConnection } from '../rpc/connection';
import { withDeadline } from '../rpc/deadline';
import { NULL_PROCEDURE } from '../rpc/message';
import { ANSWER_TIMEOUT_MS, connectTcp, describeEndpoint } from '../rpc/tcp';
import type { WorkspaceAddress } from './address';
import { explainGreetingFailure, explainMountFailure, explainRootFailure, stalledError } from './dial-errors';
import type { Remote } from './remote';
import { dialReplicas } from './replicas';
import { connectSecure } from './secure';

/** Longer than the other steps get: the server is known to be there, and may have to mount the path itself first. */
const MOUNT_TIMEOUT_MS = 15_000;

async function connectInClear(address: WorkspaceAddress): Promise<RpcConnection> {
  const connection = await connectPlain(address);
  try {
    const greeting = connection.call({ ...NFS, procedure: NULL_PROCEDURE });
    await withDeadline(greeting, ANSWER_TIMEOUT_MS, () => stalledError(address, 'a first call'));
    return connection;
  } catch (error) {
    connection.close();
    throw explainGreetingFailure(error, address);
  }
}

async function connectWithKey(address: WorkspaceAddress, key: Buffer): Promise<RpcConnection> {
  const socket = await connectTcp(address, { reservedPort: false });
  return new RpcConnection(await connectSecure(socket, key, describeEndpoint(address)));
}

function inTime<T>(call: Promise<T>, address: WorkspaceAddress): Promise<T> {
  return withDeadline(call, MOUNT_TIMEOUT_MS, () => stalledError(address, `the request for ${address.path}`));
}

async function mountOver(connection: RpcConnection, address: WorkspaceAddress, identity: Identity): Promise<Handle> {
  const mounts = new MountClient(connection);
  try {
    return await inTime(mounts.mount(identity, Buffer.from(address.path)), address);
  } catch (error) {
    throw await explainMountFailure(error, address, () => inTime(mounts.exports(identity), address));
  }
}

async function mountPlainServer(nfs: RpcConnection, address: WorkspaceAddress, identity: Identity): Promise<Handle> {
  const port = address.mountPort ?? (await findMountPort(address, nfs));
  const mountService = await connectPlain({ host: address.host, port });
  const root = await mountOver(mountService, address, identity).finally(() => mountService.close());
  // The mount service and the NFS service decide separately.
  await inTime(new NfsClient(nfs).getattr(identity, root), address).catch((error: unknown) => {
    throw explainRootFailure(error, address);
  });
  return root;
}

/** Connects and mounts. Rejects with a `UserError`. With a key, nothing is ever sent in clear. */
export async function dial(
  address: WorkspaceAddress,
  { key, identity }: { key?: Buffer; identity: Identity },
): Promise<Remote> {
  if (address.replicas) {
    const servers = [address, ...address.replicas];
    return dialReplicas(
      servers.map(
        ({ host, port }) =>
          () =>
            dial({ ...address, host, port, replicas: undefined }, { key, identity }),
      ),
    );
  }
  if (address.scheme === 'ssh')
    throw new UserError('usage', 'An ssh:// address takes a login, which only the agent makes.');
  if (address.scheme === 'nfs' && key) {
    throw new UserError(
      'usage',
      'A plain NFS server cannot use a session key. Use gridmount:// for a server proxy, or give no key.',
    );
  }
  return mountRemote(await (key ? connectWithKey(address, key) : connectInClear(address)), address, identity);
}

/** Mounts the address's path over a connection, which is closed if that fails. */
export async function mountRemote(
  connection: RpcConnection,
  address: WorkspaceAddress,
  identity: Identity,
): Promise<Remote> {
  try {
    const mount = address.scheme === 'nfs' ? mountPlainServer : mountOver;
    return {
      root: await mount(connection, address, identity),
      fs: new NfsClient(connection),
      channel: connection,
      traffic: () => connection.traffic(),
      closed: connection.closed,
      close: () => connection.close(),
    };
  } catch (error) {
    connection.close();
    throw error;
  }
}
