import type { Socket } from 'node:dgram';
import { UserError } from '../../fs/user-error';
import { RpcConnection } from '../../rpc/connection';
import { describeEndpoint, type Endpoint } from '../../rpc/tcp';
import { closeSocket, sendDatagram } from '../../rpc/udp';
import { UdpConnection } from '../../rpc/udp-connection';
import { OPEN_SESSION, Opening } from './handshake';
import { unknownSessionNotice } from './seal';
import { SealedStream } from './stream';

/**
 * Opens a sealed session on a connected socket. Rejects with an `RpcRejection` if the server offers none, and with a
 * `UserError` if it does not hold the key. The socket is then still the caller's.
 */
export async function openSession(socket: Socket, key: Buffer, server: Endpoint): Promise<RpcConnection> {
  const [plain, opening, name] = [new UdpConnection(socket), new Opening(key), describeEndpoint(server)];
  const results = await plain
    .call({ ...OPEN_SESSION, writeArguments: (args) => opening.writeOffer(args) })
    .finally(() => plain.release());
  if (!results.bool()) {
    const remedy = 'Use the right key, or have yours added to its key list.';
    throw new UserError('key', `The session key was refused by ${name}. ${remedy}`);
  }
  const keys = opening.readAnswer(results);
  if (!keys)
    throw new UserError('unreachable', `There is no proof that ${name} holds the session key. Check the address.`);

  const stream = new SealedStream(keys, (parts) => sendDatagram(socket, parts));
  const forgotten = unknownSessionNotice(keys.id);
  socket.on('message', (datagram) => {
    if (datagram.equals(forgotten)) stream.destroy(new Error('the server has forgotten the session'));
    else stream.receive(datagram);
  });
  socket.on('error', (error) => stream.destroy(error)).on('close', () => stream.destroy());
  stream.once('close', () => closeSocket(socket));
  return new RpcConnection(stream);
}
