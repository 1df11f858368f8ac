import { createSocket, type RemoteInfo, type Socket } from 'node:dgram';
import { lookup } from 'node:dns/promises';
import { messageOf, systemCode } from '../fs/errors';
import type { Peer } from '../fs/file-system';
import { Recent } from '../fs/recent';
import { explainListenFailure, type Listener, type ListenOptions, plainAddress } from './listen';
import { AcceptStatus, acceptedReply } from './message';
import { bindSocket, MAX_DATAGRAM_BYTES, sendDatagram } from './udp';

const MAX_CALLS_IN_FLIGHT = { all: 2048, perSender: 256 };
const MAX_SENDERS = 4096;
/** What is decided once for a connection, such as which names its address has, is decided again this often. */
const PEER_LIFE_MS = 300_000;
const XID_BYTES = 4;

/** Where a datagram came from, and the way back. */
export interface Sender {
  address: string;
  port: number;
  send: (parts: readonly Buffer[]) => void;
}

export interface UdpListenOptions extends Omit<ListenOptions, 'secure'> {
  /** Sees each datagram first, and returns whether it has dealt with it. */
  intercept?: (datagram: Buffer, sender: Sender) => boolean;
}

interface Client {
  peer: Peer;
  since: number;
  xidsInFlight: Set<number>;
}

/** Answers calls that each come in one datagram. What is over the limits is dropped, and its sender repeats it. */
class DatagramCalls {
  private readonly clients = new Recent<string, Client>(MAX_SENDERS);
  private callsInFlight = 0;

  constructor(private readonly options: UdpListenOptions) {}

  async answer(message: Buffer, sender: Sender): Promise<void> {
    if (message.length < XID_BYTES || this.callsInFlight >= MAX_CALLS_IN_FLIGHT.all) return;
    const xid = message.readUInt32BE();
    const { peer, xidsInFlight } = this.clientOf(sender);
    if (xidsInFlight.has(xid) || xidsInFlight.size >= MAX_CALLS_IN_FLIGHT.perSender) return;
    xidsInFlight.add(xid);
    this.callsInFlight++;
    try {
      const reply = await this.options.server.prepare(message, peer).answer();
      const fits = reply.length <= MAX_DATAGRAM_BYTES;
      if (!fits) this.options.log.warn({ address: peer.address }, 'A reply does not fit a datagram; use TCP');
      sender.send((fits ? reply : acceptedReply(xid, AcceptStatus.system)).toParts());
    } catch (error) {
      // Answering what is no call could start an endless exchange with another server.
      this.options.log.debug({ address: peer.address, reason: messageOf(error) }, 'Dropped a datagram');
    } finally {
      xidsInFlight.delete(xid);
      this.callsInFlight--;
    }
  }

  private clientOf({ address, port }: Sender): Client {
    const key = `${address} ${port}`;
    const known = this.clients.get(key);
    const now = performance.now();
    if (known && now - known.since < PEER_LIFE_MS) return known;
    return this.clients.set(key, { peer: { address, port }, since: now, xidsInFlight: new Set() });
  }
}

async function bindTo(host: string | undefined, port: number): Promise<Socket> {
  if (host !== undefined) {
    const { address, family } = await lookup(host);
    return bindSocket(createSocket(family === 6 ? 'udp6' : 'udp4'), port, address);
  }
  return bindSocket(createSocket('udp6'), port).catch((error: unknown) => {
    if (['EADDRINUSE', 'EACCES'].includes(systemCode(error) ?? '')) throw error;
    return bindSocket(createSocket('udp4'), port); // This machine has no IPv6.
  });
}

/** Serves RPC over UDP. Rejects with a `UserError` if the port cannot be had. */
export async function listenUdp(options: UdpListenOptions): Promise<Listener> {
  const socket = await bindTo(options.host, options.port).catch((error: unknown) => {
    throw explainListenFailure(error, options);
  });
  const calls = new DatagramCalls(options);
  socket.on('error', (error) => options.log.debug({ reason: error.message }, 'A datagram was lost'));
  socket.on('message', (datagram: Buffer, from: RemoteInfo) => {
    const send = (parts: readonly Buffer[]): void => sendDatagram(socket, parts, from);
    const sender = { address: plainAddress(from.address), port: from.port, send };
    if (!options.intercept?.(datagram, sender)) void calls.answer(datagram, sender);
  });
  return { port: socket.address().port, close: () => new Promise((resolve) => socket.close(resolve)) };
}
