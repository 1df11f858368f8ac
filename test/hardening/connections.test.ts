import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import type { Socket } from 'node:net';
import { Duplex, PassThrough } from 'node:stream';
import { setImmediate as turn } from 'node:timers/promises';
import { afterEach, expect, onTestFinished, test, vi } from 'vitest';
import { forEachConcurrently } from '../../core/fs/concurrency';
import { silentLog } from '../../core/fs/log';
import { openSession } from '../../core/link/datagram/connect';
import { listenForDatagrams } from '../../core/link/datagram/listen';
import { newKey } from '../../core/link/keys';
import { NFS } from '../../core/nfs/protocol';
import { RpcConnection } from '../../core/rpc/connection';
import { ConnectionTable, MAX_CONNECTIONS } from '../../core/rpc/connection-table';
import { encodeCall } from '../../core/rpc/message';
import { RpcServer } from '../../core/rpc/server';
import { closeSocket } from '../../core/rpc/udp';
import { listenUdp } from '../../core/rpc/udp-listen';
import { MiB } from '../cache/rig';
import { fragment, gate, LOOPBACK } from '../rpc/fixtures';
import { ownAccount } from '../support/gridmount-account';
import { start } from '../support/gridmount-shell';
import { memoryCap } from '../support/memory-cap';
import { scratch } from '../support/scratch';
import { waitFor } from '../support/wait';
import { socketTo } from './crowd';

const MINUTE = 60_000;
const PING = { ...NFS, procedure: 0 };

afterEach(() => void vi.useRealTimers());

test('connections past the limit for an address, or for the server, are closed at once', async () => {
  const command = [...ownAccount.gridmount, 'serve', scratch(), '--no-keys', '--port', '0'];
  const server = start([...memoryCap(750 * MiB), ...command], { ...process.env, GRIDMOUNT_HOME: scratch() });
  const sockets: Socket[] = [];
  onTestFinished(async () => {
    server.process.kill('SIGKILL');
    await server.finished;
    for (const socket of sockets) socket.destroy();
  });
  const port = Number(await waitFor('the server', () => /Listening on \S+:(\d+)/.exec(server.output())?.[1]));
  const ping = async (from: string) => {
    const socket = await socketTo(port, from);
    sockets.push(socket);
    const connection = new RpcConnection(socket);
    await connection.call(PING);
    return connection;
  };
  const fill = (from: string, count: number) =>
    forEachConcurrently(Array(count).fill(from), 64, async (address) => void (await ping(address)));
  const refusal = { code: 'UNREACHABLE' };

  await fill('127.0.0.2', MAX_CONNECTIONS.perAddress);
  await expect(ping('127.0.0.2')).rejects.toMatchObject(refusal);
  await expect.poll(server.output).toContain(`its address has ${MAX_CONNECTIONS.perAddress} already`);
  const bystander = await ping(LOOPBACK);
  await fill('127.0.0.3', MAX_CONNECTIONS.all - MAX_CONNECTIONS.perAddress - 1);
  await expect(ping(LOOPBACK)).rejects.toMatchObject(refusal);
  await bystander.call(PING);
  bystander.close();
  await waitFor('room for one more', () => ping(LOOPBACK));
});

async function udpSocketTo(port: number) {
  const socket = createSocket('udp4');
  onTestFinished(() => closeSocket(socket));
  socket.connect(port, LOOPBACK);
  await once(socket, 'connect');
  return socket;
}

test('sealed UDP sessions count as connections', async () => {
  const usual = { ...MAX_CONNECTIONS };
  onTestFinished(() => void Object.assign(MAX_CONNECTIONS, usual));
  MAX_CONNECTIONS.perAddress = 2;
  const [key, server] = [newKey(), new RpcServer([{ ...NFS, procedures: {} }], silentLog)];
  const listener = await listenForDatagrams({
    host: LOOPBACK,
    port: 0,
    server,
    admit: { keys: () => [key] },
    log: silentLog,
  });
  onTestFinished(() => listener.close());
  const open = async () => {
    const session = await openSession(await udpSocketTo(listener.port), key, { host: LOOPBACK, port: listener.port });
    await session.call(PING);
    return session;
  };
  const [first, second] = [await open(), await open()];
  await expect(open()).rejects.toMatchObject({ reason: 'system' });
  await second.call(PING);
  first.close();
  await waitFor('room for one more', open);
});

test('datagrams past the calls that one sender may have in flight are dropped, and others are answered', async () => {
  let running = 0;
  const procedures = { 1: { run: () => (running++, gate().opened) } };
  const server = new RpcServer([{ ...NFS, procedures }], silentLog);
  const listener = await listenUdp({ host: LOOPBACK, port: 0, server, log: silentLog });
  onTestFinished(() => listener.close());
  const [eager, other] = [await udpSocketTo(listener.port), await udpSocketTo(listener.port)];
  for (let xid = 0; xid < 300; xid++) {
    eager.send(encodeCall(xid, { ...NFS, procedure: 1 }).toBuffer());
    other.send(encodeCall(xid, PING).toBuffer());
    await once(other, 'message');
  }
  expect(running).toBe(256);
});

test('a connection that never speaks is closed, and one that has may rest', () => {
  vi.useFakeTimers();
  const table = new ConnectionTable(silentLog);
  const [silent, resting] = [new PassThrough(), new PassThrough()];
  table.add(silent, LOOPBACK);
  table.add(resting, LOOPBACK)();
  vi.advanceTimersByTime(MINUTE);
  expect([silent.destroyed, resting.destroyed]).toEqual([true, false]);
});

/** A connection on which minutes pass when the test says so. Procedure 1 returns a mebibyte, and 2 never returns. */
function served({ reads }: { reads: boolean }) {
  vi.useFakeTimers({ toFake: ['setInterval', 'clearInterval'] });
  const stream = new Duplex({ read: () => undefined, write: (_chunk, _encoding, done) => reads && done() });
  const procedures = {
    1: { run: (_call, _args, results) => void results.opaque(Buffer.alloc(MiB)) },
    2: { run: () => gate().opened },
  };
  new RpcServer([{ ...NFS, procedures }], silentLog).serve(stream, { address: LOOPBACK, port: 1 });
  const survives = async (sent: Buffer, minutes: number) => {
    stream.push(sent);
    await turn();
    vi.advanceTimersByTime(minutes * MINUTE);
    return !stream.destroyed;
  };
  return { stream, survives };
}

const call = (procedure: number) => fragment(encodeCall(1, { ...NFS, procedure }).toBuffer());

test('a client may rest between calls, wait for a slow one, and send slowly, but not stop in a call', async () => {
  const { survives } = served({ reads: true });
  expect(await survives(call(1), 60)).toBe(true);
  expect(await survives(call(2), 60)).toBe(true);
  for (const byte of call(1).subarray(0, 10)) expect(await survives(Buffer.of(byte), 1.5)).toBe(true);
  expect(await survives(Buffer.of(0), 2.5)).toBe(false);
});

test('a client that stops reading is cut, even if it goes on sending', async () => {
  const { stream, survives } = served({ reads: false });
  const closed = once(stream, 'close');
  expect(await survives(call(1), 2.5)).toBe(true);
  expect(await survives(call(0), 1)).toBe(false);
  await closed;
});
