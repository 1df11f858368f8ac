import { messageOf } from '../fs/errors';
import { UserError } from '../fs/user-error';
import { type RpcChannel, RpcRejection } from '../rpc/channel';
import { RpcConnection } from '../rpc/connection';
import { withDeadline } from '../rpc/deadline';
import { NULL_PROCEDURE } from '../rpc/message';
import { getPort, PORTMAP_PORT } from '../rpc/portmap';
import { ANSWER_TIMEOUT_MS, connectTcp, describeEndpoint, type Endpoint, noAnswerError } from '../rpc/tcp';
import { MOUNT } from './protocol';

/** A connection in clear, as NFS servers expect it. Rejects with the UserError `unreachable`. */
export async function connectPlain(endpoint: Endpoint): Promise<RpcConnection> {
  return new RpcConnection(await connectTcp(endpoint, { reservedPort: true }));
}

async function offersMount(channel: RpcChannel): Promise<boolean> {
  try {
    await channel.call({ ...MOUNT, procedure: NULL_PROCEDURE });
    return true;
  } catch (error) {
    if (error instanceof RpcRejection) return false;
    throw error;
  }
}

async function askPortmapper(host: string): Promise<number> {
  const endpoint = { host, port: PORTMAP_PORT };
  const portmapper = new RpcConnection(await connectTcp(endpoint, { reservedPort: false }));
  try {
    const port = await withDeadline(getPort(portmapper, MOUNT), ANSWER_TIMEOUT_MS, () => noAnswerError(endpoint));
    if (port === undefined) throw new Error('Its portmapper knows of none for NFS version 3 over TCP.');
    return port;
  } finally {
    portmapper.close();
  }
}

/**
 * The port of the MOUNT service that belongs to an NFS server. The server itself is asked first, since the host's
 * portmapper may speak for a different one. Rejects with the UserError `unreachable`.
 */
export async function findMountPort(server: Endpoint, nfs: RpcChannel): Promise<number> {
  try {
    const onSamePort = await withDeadline(offersMount(nfs), ANSWER_TIMEOUT_MS, () => noAnswerError(server));
    return onSamePort ? server.port : await askPortmapper(server.host);
  } catch (error) {
    const message =
      `Cannot find the mount service of ${describeEndpoint(server)}; give its port ` +
      `(?mountport=N in a URL, --upstream-mount-port for a server proxy). ${messageOf(error)}`;
    throw new UserError('unreachable', message, { cause: error });
  }
}
