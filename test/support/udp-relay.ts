import { createSocket, type Socket } from 'node:dgram';
import { once } from 'node:events';

const BUFFERS = { recvBufferSize: 4 << 20, sendBufferSize: 4 << 20 };

export interface UdpRelayOptions {
  /** The server's port on loopback. */
  target: number;
  roundTripMs?: number;
  /** The chance of each of loss, duplication and reordering, for each datagram in each direction. */
  mishaps?: number;
  /** Sees each datagram, and loses it by returning false. */
  filter?: (datagram: Buffer, toServer: boolean) => boolean;
}

/** A UDP relay that stands in for a bad network. Each client has a port of its own towards the server. */
export async function startUdpRelay({ target, roundTripMs = 0, mishaps = 0, filter }: UdpRelayOptions) {
  const near = createSocket({ type: 'udp4', ...BUFFERS });
  const farByClient = new Map<number, Socket>();
  const counts = { lost: 0, duplicated: 0, reordered: 0 };
  let isClosed = false;
  let seed = 1094;
  const happens = () => (seed = (seed * 48271) % 0x7fffffff) / 0x7fffffff < mishaps;

  function carry(datagram: Buffer, socket: Socket, port: number, toServer: boolean) {
    const send = () => isClosed || socket.send(datagram, port, '127.0.0.1');
    const sendAfter = (extraMs: number) =>
      roundTripMs + extraMs > 0 ? setTimeout(send, roundTripMs / 2 + extraMs) : send();
    if (filter?.(datagram, toServer) === false) return;
    if (happens()) return void counts.lost++;
    if (happens()) sendAfter(++counts.duplicated % 30);
    sendAfter(happens() ? 1 + (++counts.reordered % 10) : 0);
  }

  near.on('message', (datagram, { port }) => {
    if (!farByClient.has(port)) {
      const far = createSocket({ type: 'udp4', ...BUFFERS }).on('message', (reply) => carry(reply, near, port, false));
      farByClient.set(port, far);
    }
    carry(datagram, farByClient.get(port)!, target, true);
  });
  await once(near.bind(0, '127.0.0.1'), 'listening');
  return {
    port: near.address().port,
    counts,
    /** Sends a datagram as if the latest client had. */
    inject: (datagram: Buffer) => [...farByClient.values()].at(-1)!.send(datagram, target, '127.0.0.1'),
    close() {
      isClosed = true;
      for (const socket of [near, ...farByClient.values()]) socket.close();
    },
  };
}
