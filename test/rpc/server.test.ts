import { once } from 'node:events';
import { duplexPair } from 'node:stream';
import { describe, expect, test } from 'vitest';
import { silentLog } from '../../core/fs/log';
import { RpcConnection } from '../../core/rpc/connection';
import { BYTES_IN_FLIGHT } from '../../core/rpc/memory-budget';
import { MAX_CALLS_IN_FLIGHT } from '../../core/rpc/served-stream';
import { RpcServer } from '../../core/rpc/server';
import { waitFor } from '../support/wait';
import { fragment, gate, LOOPBACK, openConnection, openRawClient, openSocket, servePrograms, words } from './fixtures';

const PROGRAM = 400_000;
const [ECHO, HOLD, LARGE, BROKEN, OVERSIZED] = [1, 2, 3, 4, 5];
const NO_AUTH = [0, 0];
const MEBIBYTE = Buffer.alloc(1 << 20);

function testProgram() {
  const release = gate();
  const callers = [];
  const counting = (run) => (call, args, results) => (callers.push(call.caller), run(args, results));
  const procedures = {
    [ECHO]: { run: counting((args, results) => void results.uint32(args.uint32())) },
    [HOLD]: { run: counting(() => release.opened) },
    [LARGE]: { run: counting((_, results) => void results.opaque(MEBIBYTE)), resultBytes: () => MEBIBYTE.length },
    [BROKEN]: { run: () => Promise.reject(new Error('a bug')) },
    [OVERSIZED]: { run: (_call, _args, results) => void results.opaque(Buffer.alloc(9 << 20)) },
  };
  return { programs: [2, 4].map((version) => ({ program: PROGRAM, version, procedures })), callers, release };
}

async function start() {
  const program = testProgram();
  return { ...program, port: await servePrograms(program.programs) };
}

const request = (procedure, writeArguments?) => ({ program: PROGRAM, version: 2, procedure, writeArguments });
const echo = async (connection, value) => (await connection.call(request(ECHO, (args) => args.uint32(value)))).uint32();
const rawCall = (procedure, auth = NO_AUTH, ...args) => [7, 0, 2, PROGRAM, 2, procedure, ...auth, ...NO_AUTH, ...args];
const accepted = (...rest) => [7, 1, 0, ...NO_AUTH, ...rest];
const authSys = (groups) => [1, 20 + 4 * groups.length, 0, 0, 1000, 100, groups.length, ...groups];

describe('replies are as RFC 5531 has them', () => {
  test.each([
    ['success', rawCall(ECHO, NO_AUTH, 42), accepted(0, 42)],
    ['NULL', rawCall(0), accepted(0)],
    ['an unknown program', [7, 0, 2, 1, 2, 0, ...NO_AUTH, ...NO_AUTH], accepted(1)],
    ['an unknown version', [7, 0, 2, PROGRAM, 3, 0, ...NO_AUTH, ...NO_AUTH], accepted(2, 2, 4)],
    ['an unknown procedure', rawCall(99), accepted(3)],
    ['missing arguments', rawCall(ECHO), accepted(4)],
    ['a procedure that throws', rawCall(BROKEN), accepted(5)],
    ['results too large for a record', rawCall(OVERSIZED), accepted(5)],
    ['another version of RPC', [7, 0, 3], [7, 1, 1, 0, 2, 2]],
    ['an unknown flavor', rawCall(0, [6, 0]), [7, 1, 1, 1, 1]],
    ['17 groups', rawCall(0, authSys(Array(17).fill(5))), [7, 1, 1, 1, 1]],
    ['a truncated credential', rawCall(0, [1, 4, 0]), [7, 1, 1, 1, 1]],
    ['an overlong verifier', [7, 0, 2, PROGRAM, 2, 0, ...NO_AUTH, 0, 404], [7, 1, 1, 1, 3]],
  ])('%s', async (_name, call, reply) => {
    const client = await openRawClient((await start()).port);
    expect(await client.exchange(words(...call))).toEqual(words(...reply));
    expect(await client.exchange(words(...rawCall(0)))).toEqual(words(...accepted(0)));
  });
});

test('the caller is who AUTH_SYS says, or nobody, and all calls of a connection share one peer', async () => {
  const { port, callers } = await start();
  const client = await openRawClient(port);
  await client.exchange(words(...rawCall(ECHO, authSys([4, 27]), 0)));
  await client.exchange(words(...rawCall(ECHO, NO_AUTH, 0)));
  expect(callers).toMatchObject([
    { uid: 1000, gid: 100, groups: [4, 27], peer: { address: LOOPBACK, port: client.socket.localPort } },
    { uid: 65534, gid: 65534, groups: [] },
  ]);
  expect(callers[0].peer).toBe(callers[1].peer);
});

test('a client in more than 16 groups sends the first 16', async () => {
  const { port, callers } = await start();
  const groups = Array.from({ length: 20 }, (_, index) => index);
  const connection = await openConnection(port);
  await connection.call({ ...request(ECHO, (args) => args.uint32(0)), identity: { uid: 1, gid: 2, groups } });
  expect(callers[0].groups).toEqual(groups.slice(0, 16));
});

test('an IPv4 client of a listener on every address has a plain IPv4 address', async () => {
  const { programs, callers } = testProgram();
  await echo(await openConnection(await servePrograms(programs, { host: undefined })), 0);
  expect(callers[0].peer.address).toBe(LOOPBACK);
});

test('a port in use is explained', async () => {
  const { port } = await start();
  const failure = { name: 'UserError', message: expect.stringContaining('already in use') };
  await expect(servePrograms([], { port })).rejects.toMatchObject(failure);
});

test('a call may come in fragments', async () => {
  const client = await openRawClient((await start()).port);
  const call = words(...rawCall(ECHO, NO_AUTH, 42));
  client.socket.write(Buffer.concat([fragment(call.subarray(0, 5), false), fragment(call.subarray(5))]));
  expect(await client.nextReply()).toEqual(words(...accepted(0, 42)));
});

test.each([
  ['a record over the limit', words(0xffffffff)],
  ['a message that is not a call', fragment(words(7, 1))],
])('%s ends that connection only', async (_name, bytes) => {
  const { port } = await start();
  const [bystander, socket] = [await openConnection(port), await openSocket(port)];
  socket.resume().write(bytes);
  await once(socket, 'close');
  expect(await echo(bystander, 1)).toBe(1);
});

test('thousands of calls pass a few held ones, over any duplex stream', async () => {
  const { programs, release } = testProgram();
  const [near, far] = duplexPair();
  new RpcServer(programs, silentLog).serve(far, { address: LOOPBACK, port: 1 });
  const connection = new RpcConnection(near);
  const held = Array.from({ length: 16 }, () => connection.call(request(HOLD)));
  const numbers = Array.from({ length: 5000 }, (_, index) => index);
  expect(await Promise.all(numbers.map((number) => echo(connection, number)))).toEqual(numbers);
  expect(connection.callsInFlight).toBe(16);
  release.open();
  await Promise.all(held);
});

test.each([
  ['calls', Buffer.alloc(0), MAX_CALLS_IN_FLIGHT],
  ['bytes', MEBIBYTE, BYTES_IN_FLIGHT.most / MEBIBYTE.length],
])('past the limit on %s in flight, the rest wait their turn', async (_name, payload, limit) => {
  const { port, callers, release } = await start();
  const [busy, bystander] = [await openConnection(port), await openConnection(port)];
  const calls = Array.from({ length: limit + 20 }, () => busy.call(request(HOLD, (args) => args.opaque(payload))));
  await waitFor('the limit', () => callers.length >= limit);
  for (let turn = 0; turn < 50; turn++) await bystander.call(request(0));
  expect(callers.length).toBe(limit);
  release.open();
  await Promise.all(calls);
  expect(callers.length).toBe(limit + 20);
});

test('a client that stops reading holds a bounded amount, delays no one, and gets everything later', async () => {
  const { port, callers } = await start();
  const [stalled, bystander] = [await openSocket(port), await openConnection(port)];
  const count = 300;
  stalled.write(Buffer.concat(Array(count).fill(fragment(words(...rawCall(LARGE))))));
  await waitFor('the first calls', () => callers.length > 0);
  for (let turn = 0; turn < 200; turn++) await bystander.call(request(0));
  // The kernel's socket buffers take some replies too.
  expect(callers.length).toBeLessThan((2 * BYTES_IN_FLIGHT.most) / MEBIBYTE.length + 16);

  stalled.resume();
  await waitFor('every reply', () => stalled.bytesRead > count * MEBIBYTE.length);
  expect(callers.length).toBe(count);
});

test('a held call learns that its connection has ended', async () => {
  const { port, callers } = await start();
  const connection = await openConnection(port);
  const held = connection.call(request(HOLD));
  const caller = await waitFor('the call', () => callers[0]);
  expect(caller.signal.aborted).toBe(false);
  connection.close();
  await expect(held).rejects.toMatchObject({ code: 'UNREACHABLE' });
  await waitFor('the signals', () => caller.signal.aborted && caller.peer.closed.aborted);
});

test.each([
  ['program', { program: 1 }],
  ['version', { version: 3 }],
  ['procedure', { procedure: 99 }],
  ['arguments', { procedure: ECHO }],
  ['system', { procedure: BROKEN }],
])('the client reports a rejection of the %s', async (reason, change) => {
  const connection = await openConnection((await start()).port);
  await expect(connection.call({ ...request(0), ...change })).rejects.toMatchObject({ name: 'RpcRejection', reason });
});
