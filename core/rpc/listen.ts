import { once, setMaxListeners } from 'node:events';
import { type AddressInfo, createServer, type Socket } from 'node:net';
import type { Duplex } from 'node:stream';
import { messageOf, systemCode } from '../fs/errors';
import type { Peer } from '../fs/file-system';
import type { Log } from '../fs/log';
import { UserError } from '../fs/user-error';
import { ConnectionTable } from './connection-table';
import type { RpcServer } from './server';
import { describeEndpoint, SOCKET_OPTIONS } from './tcp';

export interface ListenOptions {
  /** Every address, if left out. */
  host?: string;
  /** 0 takes any free port. */
  port: number;
  server: RpcServer;
  /** Runs on each connection before any call is read. It closes the socket if it rejects. */
  secure?: (socket: Socket) => Promise<{ stream: Duplex; keyId: string }>;
  log: Log;
}

export interface Listener {
  port: number;
  /** Also ends the connections that are open. */
  close(): Promise<void>;
}

/** The usual reason is made on the spot, and its stack would keep the socket alive for as long as its session. */
export const ENDED = new Error('the connection has ended');

/** A socket that listens on both families shows IPv4 clients as `::ffff:a.b.c.d`. */
export function plainAddress(address: string): string {
  return address.replace(/^::ffff:(?=\d+\.)/i, '');
}

async function accept(socket: Socket, table: ConnectionTable, { server, secure, log }: ListenOptions): Promise<void> {
  socket.on('error', () => socket.destroy());
  const { remoteAddress, remotePort } = socket;
  if (remoteAddress === undefined || remotePort === undefined) return void socket.destroy();
  const address = plainAddress(remoteAddress);
  if (!table.hasRoomFor(address)) return void socket.destroy();
  const settle = table.add(socket, address);

  const ending = new AbortController();
  setMaxListeners(0, ending.signal); // Every call in flight may listen.
  socket.once('close', () => ending.abort(ENDED));
  const peer: Peer = { address, port: remotePort, closed: ending.signal };
  if (!secure) return server.serve(socket.once('data', settle), peer);
  try {
    const { stream, keyId } = await secure(socket);
    settle();
    server.serve(stream, { ...peer, keyId });
  } catch (error) {
    log.warn({ address: peer.address, reason: messageOf(error) }, 'Refused a connection');
  }
}

export function explainListenFailure(error: unknown, { host, port }: Pick<ListenOptions, 'host' | 'port'>): UserError {
  const place = host === undefined ? `port ${port}` : describeEndpoint({ host, port });
  const fail = (kind: 'busy' | 'config', why: string): UserError =>
    new UserError(kind, `Cannot listen on ${place}: ${why}.`, { cause: error });
  switch (systemCode(error)) {
    case 'EADDRINUSE':
      return fail('busy', 'the port is already in use. Stop the program that has it, or choose another port');
    case 'EACCES':
      return fail('config', 'only root may use this port. Choose one above 1023');
    case 'EADDRNOTAVAIL':
    case 'ENOTFOUND':
    case 'EAI_AGAIN':
      return fail('config', 'this machine has no such address. Give one of its own');
    default:
      return fail('config', messageOf(error));
  }
}

/** Serves RPC over TCP. Rejects with a `UserError` if the port cannot be had. */
export async function listen(options: ListenOptions): Promise<Listener> {
  const table = new ConnectionTable(options.log);
  const listener = createServer(SOCKET_OPTIONS, (socket) => void accept(socket, table, options));
  try {
    await once(listener.listen({ host: options.host, port: options.port }), 'listening');
  } catch (error) {
    throw explainListenFailure(error, options);
  }
  listener.on('error', (error) => options.log.error({ reason: error.message }, 'Could not accept a connection'));
  return {
    port: (listener.address() as AddressInfo).port,
    close: () =>
      new Promise((resolve) => {
        listener.close(() => resolve());
        table.closeAll();
      }),
  };
}
