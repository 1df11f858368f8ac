import type { Socket } from 'node:dgram';
import type { FileSystem } from '../fs/file-system';
import { UserError } from '../fs/user-error';
import { NfsClient } from '../nfs/client';
import { withinDatagrams } from '../nfs/datagram-sizes';
import { connectPlain } from '../nfs/locate';
import { type OpenChannel, type RpcChannel, RpcRejection } from '../rpc/channel';
import { RpcConnection } from '../rpc/connection';
import { withDeadline } from '../rpc/deadline';
import { NULL_PROCEDURE } from '../rpc/message';
import { ANSWER_TIMEOUT_MS, connectTcp, describeEndpoint, type Endpoint, noAnswerError } from '../rpc/tcp';
import { connectUdp } from '../rpc/udp';
import { UdpConnection } from '../rpc/udp-connection';
import { openSession } from './datagram/connect';
import { NO_KEY } from './datagram/handshake';
import { connectSecure } from './secure';

/** The server, or the other proxy, to which a proxy passes its calls. */
export interface NextHop extends Endpoint {
  transport: 'tcp' | 'udp';
  service: { name: string; program: number; version: number };
  key?: Buffer;
  /** Over UDP, the extension program needs a session even where there is no key. */
  wantsSession?: boolean;
}

function explain(error: unknown, hop: NextHop): unknown {
  if (!(error instanceof RpcRejection)) return error;
  const [server, { name, version }] = [describeEndpoint(hop), hop.service];
  if (error.reason === 'auth') return new UserError('key', `${server} needs a session key. Give it with -s FILE.`);
  const what = `${server} is not a server for ${name} version ${version} (${error.message}).`;
  return new UserError('unreachable', `${what} Check -H and -O.`);
}

async function greeted(channel: OpenChannel, hop: NextHop): Promise<OpenChannel> {
  try {
    const greeting = channel.call({ ...hop.service, procedure: NULL_PROCEDURE });
    await withDeadline(greeting, ANSWER_TIMEOUT_MS, () => noAnswerError(hop));
    return channel;
  } catch (error) {
    channel.close();
    throw explain(error, hop);
  }
}

async function overUdp(socket: Socket, hop: NextHop): Promise<OpenChannel> {
  const key = hop.key ?? (hop.wantsSession ? NO_KEY : undefined);
  const session = await (key && openSession(socket, key, hop))?.catch((error: unknown) => {
    if (!hop.key && (error instanceof RpcRejection || error instanceof UserError)) return undefined;
    if (!(error instanceof RpcRejection)) throw error;
    const remedy = "Check -H and -O; it has to be Gridmount's proxy, started with -m.";
    throw new UserError('unreachable', `${describeEndpoint(hop)} does not take session keys. ${remedy}`);
  });
  return greeted(session ?? new UdpConnection(socket), hop);
}

async function overTcp(hop: NextHop): Promise<OpenChannel> {
  if (!hop.key) return greeted(await connectPlain(hop), hop);
  const socket = await connectTcp(hop, { reservedPort: false });
  return greeted(new RpcConnection(await connectSecure(socket, hop.key, describeEndpoint(hop))), hop);
}

/** Resolves once the service has answered. Rejects with a `UserError`. With a key, nothing is ever sent in clear. */
export async function connectNextHop(hop: NextHop): Promise<OpenChannel> {
  if (hop.transport === 'udp') {
    const greet = (socket: Socket): Promise<OpenChannel> => overUdp(socket, hop);
    return connectUdp(hop, { reservedPort: true, greet, discard: (late) => late.close() });
  }
  return overTcp(hop).catch((error: unknown) => {
    if (error instanceof UserError) throw error;
    const what = `${describeEndpoint(hop)} cut the connection, or does not speak RPC.`;
    throw new UserError('unreachable', `${what} Check -H and -O.`, { cause: error });
  });
}

/** The next hop's files, in transfers that its transport can carry. */
export function filesOver(channel: RpcChannel, { transport, key }: NextHop): FileSystem {
  const fs = new NfsClient(channel);
  return transport === 'udp' && !key ? withinDatagrams(fs) : fs;
}
