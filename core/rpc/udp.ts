import { createSocket, type Socket } from 'node:dgram';
import { lookup } from 'node:dns/promises';
import { once } from 'node:events';
import { withDeadline } from './deadline';
import { firstToOpen } from './race';
import {
  ANSWER_TIMEOUT_MS,
  type Endpoint,
  explainConnectFailure,
  NEXT_ADDRESS_DELAY_MS,
  noAnswerError,
  withReservedPort,
} from './tcp';

export const MAX_DATAGRAM_BYTES = 65_507;

/** The default holds only a few large datagrams. The system may grant less. */
const SOCKET_BUFFER_BYTES = 4 * 1024 * 1024;

/** Closes the socket if it cannot be bound. */
export async function bindSocket(socket: Socket, port: number, address?: string): Promise<Socket> {
  try {
    await once(socket.bind({ port, address }), 'listening');
  } catch (error) {
    socket.close();
    throw error;
  }
  try {
    socket.setRecvBufferSize(SOCKET_BUFFER_BYTES);
    socket.setSendBufferSize(SOCKET_BUFFER_BYTES);
  } catch {
    // Smaller buffers only lose more datagrams.
  }
  return socket;
}

/** A datagram that cannot be sent counts as lost. */
export function sendDatagram(socket: Socket, parts: readonly Buffer[], to?: { address: string; port: number }): void {
  try {
    if (to) socket.send(parts, to.port, to.address);
    else socket.send(parts);
  } catch {
    // The socket has been closed, or the sender gave port 0.
  }
}

async function openSocket(address: string, family: number, port: number, reservedPort: boolean): Promise<Socket> {
  const bind = (localPort = 0): Promise<Socket> => bindSocket(createSocket(family === 6 ? 'udp6' : 'udp4'), localPort);
  const socket = await (reservedPort ? withReservedPort(bind) : bind());
  try {
    socket.connect(port, address);
    await once(socket, 'connect');
    return socket;
  } catch (error) {
    socket.close();
    throw error;
  }
}

export interface UdpGreeting<T> {
  /** Root sends from a port below 1024, as `secure` exports demand. */
  reservedPort: boolean;
  /** Takes the socket over and exchanges a first message, since only that shows that a server is there. */
  greet(socket: Socket): Promise<T>;
  discard(opened: T): void;
}

/** Tries each of the host's addresses. Rejects with a `UserError`. */
export async function connectUdp<T>(endpoint: Endpoint, greeting: UdpGreeting<T>): Promise<T> {
  const attempt = async (address: string, family: number): Promise<T> => {
    const socket = await openSocket(address, family, endpoint.port, greeting.reservedPort);
    try {
      return await withDeadline(greeting.greet(socket), ANSWER_TIMEOUT_MS, () => noAnswerError(endpoint));
    } catch (error) {
      closeSocket(socket);
      throw error;
    }
  };
  try {
    const addresses = await lookup(endpoint.host, { all: true });
    const attempts = addresses.map((found) => () => attempt(found.address, found.family));
    return await firstToOpen(attempts, NEXT_ADDRESS_DELAY_MS, (opened) => greeting.discard(opened));
  } catch (error) {
    throw explainConnectFailure(error, endpoint);
  }
}

export function closeSocket(socket: Socket): void {
  try {
    socket.close();
  } catch {
    // It is closed already.
  }
}
