import { once } from 'node:events';
import { type AddressInfo, connect, createServer, type Socket } from 'node:net';
import { onTestFinished } from 'vitest';
import { silentLog } from '../../core/fs/log';
import { RpcConnection } from '../../core/rpc/connection';
import { listen, type ListenOptions } from '../../core/rpc/listen';
import { RecordReader } from '../../core/rpc/records';
import { type RpcProgram, RpcServer } from '../../core/rpc/server';
import { waitFor } from '../support/wait';

export const LOOPBACK = '127.0.0.1';
export const ROOT = { uid: 0, gid: 0, groups: [] };

/** Serves until the test ends, and returns the port. */
export async function servePrograms(programs: RpcProgram[], options: Partial<ListenOptions> = {}): Promise<number> {
  const server = new RpcServer(programs, silentLog);
  const listener = await listen({ host: LOOPBACK, port: 0, server, log: silentLog, ...options });
  onTestFinished(() => listener.close());
  return listener.port;
}

/** A server that does as it likes with each socket, until the test ends. Returns the port. */
export async function serveSockets(onSocket: (socket: Socket) => void): Promise<number> {
  const sockets: Socket[] = [];
  const server = createServer((socket) => {
    sockets.push(socket.on('error', () => undefined));
    onSocket(socket);
  });
  await once(server.listen(0, LOOPBACK), 'listening');
  onTestFinished(() => {
    server.close();
    sockets.forEach((socket) => socket.destroy());
  });
  return (server.address() as AddressInfo).port;
}

export async function openSocket(port: number): Promise<Socket> {
  const socket = connect({ host: LOOPBACK, port, noDelay: true }).on('error', () => undefined);
  onTestFinished(() => void socket.destroy());
  await once(socket, 'connect');
  return socket;
}

export async function openConnection(port: number): Promise<RpcConnection> {
  return new RpcConnection(await openSocket(port));
}

/** Big-endian words, spelled out so that tests do not check the encoder against itself. */
export function words(...values: number[]): Buffer {
  return Buffer.from(values.map((value) => value.toString(16).padStart(8, '0')).join(''), 'hex');
}

export function fragment(bytes: Buffer, isLast = true): Buffer {
  return Buffer.concat([words((isLast ? 0x8000_0000 : 0) + bytes.length), bytes]);
}

/** A client that sends messages as they are given, and gives back replies as they come. */
export async function openRawClient(port: number) {
  const socket = await openSocket(port);
  const records = new RecordReader();
  const replies: Buffer[] = [];
  socket.on('data', (chunk) => replies.push(...records.push(chunk)));
  const send = (message: Buffer) => socket.write(fragment(message));
  const nextReply = () => waitFor('a reply', () => replies.shift());
  return { socket, send, nextReply, exchange: (message: Buffer) => (send(message), nextReply()) };
}

/** A promise that the test resolves by hand. */
export function gate() {
  let open!: () => void;
  const opened = new Promise<void>((resolve) => (open = resolve));
  return { open, opened };
}
