import { duplexPair } from 'node:stream';
import { expect, onTestFinished, test, vi } from 'vitest';
import { silentLog } from '../../core/fs/log';
import { RpcConnection } from '../../core/rpc/connection';
import { getPort } from '../../core/rpc/portmap';
import { RedialingChannel } from '../../core/rpc/redial';
import { RpcServer } from '../../core/rpc/server';
import { startRelay } from '../support/relay';
import { fragment, gate, LOOPBACK, openConnection, servePrograms, serveSockets, words } from './fixtures';

const PING = { program: 400_000, version: 1, procedure: 0 };
const UNREACHABLE = { name: 'FsError', code: 'UNREACHABLE' };

test('a reply to no call of ours is ignored', async () => {
  const port = await serveSockets((socket) =>
    socket.on('data', (call) => {
      const xid = call.readUInt32BE(4);
      for (const [to, result] of [
        [(xid + 5) >>> 0, 1],
        [xid, 2],
      ])
        socket.write(fragment(words(to, 1, 0, 0, 0, 0, result)));
    }),
  );
  expect((await (await openConnection(port)).call(PING)).uint32()).toBe(2);
});

test('bytes that are not RPC end the connection and fail its calls', async () => {
  const connection = await openConnection(await serveSockets((socket) => socket.write('220 mail ready\r\n')));
  await expect(connection.call(PING)).rejects.toMatchObject(UNREACHABLE);
  await connection.closed;
  await expect(connection.call(PING)).rejects.toMatchObject(UNREACHABLE);
});

test('a redialing channel connects once when needed, again after a loss, and never after closing', async () => {
  const relay = await startRelay({ target: await servePrograms([{ ...PING, procedures: {} }]) });
  onTestFinished(relay.close);
  const channel = new RedialingChannel(() => openConnection(relay.port));
  await Promise.all([channel.call(PING), channel.call(PING)]);
  expect(relay.connections()).toBe(1);

  relay.cut();
  for (let turn = 0; turn < 3; turn++) await expect(channel.call(PING)).rejects.toMatchObject(UNREACHABLE);
  relay.restore();
  await channel.call(PING);

  const made = relay.connections();
  channel.close();
  await expect(channel.call(PING)).rejects.toMatchObject(UNREACHABLE);
  expect(relay.connections()).toBe(made);
});

test('a redialing channel waits for a slow server, and gives up on a silent one', async () => {
  vi.useFakeTimers({ toFake: ['setInterval', 'clearInterval'] });
  onTestFinished(() => void vi.useRealTimers());
  const [near, far] = duplexPair();
  const slowProgram = { ...PING, procedures: { 1: { run: () => gate().opened } } };
  new RpcServer([slowProgram], silentLog).serve(far, { address: LOOPBACK, port: 1 });
  let outcome;
  new RedialingChannel(async () => new RpcConnection(near))
    .call({ ...PING, procedure: 1 })
    .catch((error) => (outcome = error));

  await vi.advanceTimersByTimeAsync(600_000);
  expect(outcome).toBeUndefined();
  far.pause();
  await vi.advanceTimersByTimeAsync(120_000);
  expect(outcome).toMatchObject(UNREACHABLE);
});

test('the portmapper is asked for a TCP port, and zero means none', async () => {
  const run = (_call, args, results) => void results.uint32(args.rest().equals(words(100_005, 3, 6, 0)) ? 635 : 0);
  const connection = await openConnection(
    await servePrograms([{ program: 100_000, version: 2, procedures: { 3: { run } } }]),
  );
  expect(await getPort(connection, { program: 100_005, version: 3 })).toBe(635);
  expect(await getPort(connection, { program: 100_005, version: 1 })).toBeUndefined();
});
