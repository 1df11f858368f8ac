import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { expect, onTestFinished, test } from 'vitest';
import { silentLog } from '../../core/fs/log';
import { type RpcProcedure, RpcServer } from '../../core/rpc/server';
import { connectUdp } from '../../core/rpc/udp';
import { UdpConnection } from '../../core/rpc/udp-connection';
import { listenUdp } from '../../core/rpc/udp-listen';
import { startUdpRelay, type UdpRelayOptions } from '../support/udp-relay';
import { LOOPBACK, words } from './fixtures';

const PROGRAM = { program: 7, version: 1 };

async function serve(procedure: RpcProcedure, host: string | undefined = LOOPBACK) {
  const server = new RpcServer([{ ...PROGRAM, procedures: { 1: procedure } }], silentLog);
  const listener = await listenUdp({ host, port: 0, server, log: silentLog });
  onTestFinished(() => listener.close());
  return listener.port;
}

async function connect(port: number, reservedPort = false) {
  const greet = async (socket) => {
    const connection = new UdpConnection(socket);
    await connection.call({ ...PROGRAM, procedure: 0 });
    return connection;
  };
  const connection = await connectUdp(
    { host: LOOPBACK, port },
    { reservedPort, greet, discard: (late) => late.close() },
  );
  onTestFinished(() => connection.close());
  return connection;
}

async function connectVia(options: UdpRelayOptions) {
  const relay = await startUdpRelay(options);
  onTestFinished(relay.close);
  return connect(relay.port);
}

test('a call whose replies are lost is repeated ever more slowly, and runs once', async () => {
  let runs = 0;
  const target = await serve({ cacheReply: true, run: (_call, _args, results) => void results.uint32(++runs) });
  const sent: Buffer[] = [];
  const filter = (datagram: Buffer, toServer: boolean) => {
    if (toServer && datagram.readUInt32BE(20) === 1) sent.push(datagram);
    return toServer || sent.length === 0 || sent.length >= 4;
  };
  const connection = await connectVia({ target, filter });
  const start = performance.now();
  expect((await connection.call({ ...PROGRAM, procedure: 1 })).uint32()).toBe(1);
  expect(runs).toBe(1);
  expect(new Set(sent.map(String)).size).toBe(1);
  // The shortest first wait is 50 ms, and a slow machine only makes this longer.
  expect(performance.now() - start).toBeGreaterThan(50 + 100 + 200 - 10);
});

test('many calls at once each get their own reply, and run once, on a bad network', async () => {
  const runs: number[] = [];
  const run = (_call, args, results) => void results.uint32(runs[runs.push(args.uint32()) - 1]);
  const connection = await connectVia({ target: await serve({ cacheReply: true, run }), mishaps: 0.1 });
  const numbers = Array.from({ length: 200 }, (_, index) => index);
  const ask = (number) => connection.call({ ...PROGRAM, procedure: 1, writeArguments: (args) => args.uint32(number) });
  expect((await Promise.all(numbers.map(ask))).map((reply) => reply.uint32())).toEqual(numbers);
  expect(runs.sort((one, other) => one - other)).toEqual(numbers);
});

test('a client is one peer, with a plain address, and root sends from a reserved port', async () => {
  const peers = new Set();
  const connection = await connect(await serve({ run: ({ caller }) => void peers.add(caller.peer) }, undefined), true);
  for (const procedure of [1, 1]) await connection.call({ ...PROGRAM, procedure });
  expect([...peers]).toEqual([{ address: LOOPBACK, port: expect.toSatisfy((port) => port < 1024) }]);
});

test('a call or a reply that is too large for a datagram is an error', async () => {
  const large = Buffer.alloc(70_000);
  const connection = await connect(await serve({ run: (_call, _args, results) => void results.opaque(large) }));
  await expect(connection.call({ ...PROGRAM, procedure: 1 })).rejects.toMatchObject({ reason: 'system' });
  const writeArguments = (args) => args.opaque(large);
  await expect(connection.call({ ...PROGRAM, procedure: 1, writeArguments })).rejects.toThrow('too large');
});

test('what is not a call gets no answer, and the server carries on', async () => {
  const port = await serve({ run: () => undefined });
  const socket = createSocket('udp4');
  onTestFinished(() => void socket.close());
  const call = words(9, 0, 2, 7, 1, 0, 0, 0, 0, 0);
  for (const datagram of [Buffer.alloc(0), Buffer.from('x'), words(5, 1, 0, 0, 0, 0), call])
    socket.send(datagram, port, LOOPBACK);
  expect((await once(socket, 'message'))[0]).toEqual(words(9, 1, 0, 0, 0, 0));
});

test('a port that is taken, and one where nothing listens, are explained', async () => {
  const options = { host: LOOPBACK, server: new RpcServer([], silentLog), log: silentLog };
  const first = await listenUdp({ ...options, port: 0 });
  await expect(listenUdp({ ...options, port: first.port })).rejects.toThrow('already in use');
  await first.close();
  await expect(connect(first.port)).rejects.toThrow('Check that the server is running');
});
