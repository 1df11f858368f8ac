import { expect, onTestFinished, test } from 'vitest';
import { FsError } from '../../core/fs/errors';
import { silentLog } from '../../core/fs/log';
import { parseWorkspaceUrl } from '../../core/link/address';
import { dial } from '../../core/link/dial';
import { deriveFromKey, keyId, newKey } from '../../core/link/keys';
import { acceptSecure } from '../../core/link/secure';
import { mountProgram } from '../../core/nfs/mount-server';
import { nfsProgram } from '../../core/nfs/server';
import { LOOPBACK, openSocket, ROOT, servePrograms, serveSockets } from '../rpc/fixtures';
import { freePorts, ip, requirePrivateNamespace } from '../support/namespace';
import { startRelay } from '../support/relay';

const key = newKey();
const HANDLE = Buffer.from('the root handle');
const CONTENT = Buffer.from('the results, which are not yet published');
const EXPORTED = '/work/my data';

async function startServer({ keys = [key], host = LOOPBACK } = {}) {
  const callers = [];
  const fs = { read: async () => ({ data: CONTENT, eof: true }) };
  const mountable = {
    exports: async () => [EXPORTED, '/closed\u001b[2J'].map((path) => ({ path: Buffer.from(path), clients: [] })),
    async mount(caller, path) {
      callers.push(caller);
      if (path.toString() === EXPORTED) return HANDLE;
      throw new FsError({ '/closed': 'ACCES', '/away': 'UNREACHABLE' }[path.toString()] ?? 'NOENT');
    },
  };
  const secure = keys.length > 0 ? (socket) => acceptSecure(socket, () => keys) : undefined;
  return { callers, port: await servePrograms([nfsProgram(fs, silentLog), mountProgram(mountable)], { secure, host }) };
}

async function relayTo(port) {
  const relay = await startRelay({ target: port, capture: true, roundTripMs: 2 });
  onTestFinished(relay.close);
  return relay;
}

async function open(url, sessionKey?) {
  const remote = await dial(parseWorkspaceUrl(url), { key: sessionKey, identity: ROOT });
  onTestFinished(remote.close);
  return remote;
}

const at = (port, path = EXPORTED) => `gridmount://${LOOPBACK}:${port}${path}`;

async function expectFailure(dialling, kind, text) {
  await expect(dialling).rejects.toMatchObject({ name: 'UserError', kind, message: expect.stringContaining(text) });
}

test('a capture of the link holds neither key, nor content, nor path', async () => {
  const { port, callers } = await startServer();
  const relay = await relayTo(port);
  const remote = await open(at(relay.port), key);
  expect((await remote.fs.read(ROOT, remote.root, 0n, 100)).data).toEqual(CONTENT);
  expect(callers[0].peer.keyId).toBe(keyId(key));
  expect(relay.captured('toClient').length).toBeGreaterThan(remote.traffic().received);
  for (const secret of [key, deriveFromKey(key, 'link secret'), CONTENT, HANDLE, Buffer.from(EXPORTED)]) {
    for (const form of [secret, secret.toString('hex')]) expect(relay.captured().includes(form)).toBe(false);
  }
});

test('with no key at either end the same capture does show the content', async () => {
  const relay = await relayTo((await startServer({ keys: [] })).port);
  const remote = await open(at(relay.port));
  await remote.fs.read(ROOT, remote.root, 0n, 100);
  expect(relay.captured().includes(CONTENT)).toBe(true);
});

test('a key never falls back to clear', async () => {
  const { port, callers } = await startServer({ keys: [] });
  const relay = await relayTo(port);
  await expectFailure(open(at(relay.port), key), 'unreachable', '--no-keys');
  await expectFailure(open(`nfs://${LOOPBACK}:${relay.port}${EXPORTED}`, key), 'usage', 'cannot use a session key');
  expect([relay.connections(), callers]).toEqual([1, []]);
});

test('a server is reached over IPv6, and by name', async () => {
  expect((await open(`gridmount://[::1]:${(await startServer({ host: '::1' })).port}${EXPORTED}`, key)).root).toEqual(
    HANDLE,
  );
  expect((await open(`gridmount://localhost:${(await startServer()).port}${EXPORTED}`, key)).root).toEqual(HANDLE);
});

test('when the link is lost, calls fail and both ends learn of it', async () => {
  const { port, callers } = await startServer();
  const relay = await relayTo(port);
  const remote = await open(at(relay.port), key);
  relay.goSilent();
  const reading = remote.fs.read(ROOT, remote.root, 0n, 100);
  relay.cut();
  await expect(reading).rejects.toMatchObject({ code: 'UNREACHABLE' });
  await remote.closed;
  await expect.poll(() => callers[0].peer.closed.aborted).toBe(true);
});

test('a wrong key, a missing key and a key taken off the list are refusals of the key', async () => {
  const keys = [key, newKey()];
  const { port, callers } = await startServer({ keys });
  await expectFailure(open(at(port), newKey()), 'key', 'key was refused');
  await expectFailure(open(at(port)), 'key', 'needs a session key');
  expect(callers).toEqual([]);
  await open(at(port), key);
  keys.shift();
  await expectFailure(open(at(port), key), 'key', 'key was refused');
});

test("the server's answers about the path are told apart", async () => {
  const { port } = await startServer();
  await expectFailure(open(at(port, '/other'), key), 'not-exported', `It exports ${EXPORTED}, /closed?[2J.`);
  await expectFailure(open(at(port, `${EXPORTED}/typo`), key), 'not-exported', 'no such folder');
  await expectFailure(open(at(port, '/closed'), key), 'denied', 'does not allow this host');
  await expectFailure(open(at(port, '/away'), key), 'unreachable', 'could not open /away');
});

test('a refused port and a host without a route are told apart', async () => {
  requirePrivateNamespace();
  const [port] = await freePorts(1);
  await expectFailure(open(at(port), key), 'unreachable', 'refused the connection');
  ip('route', 'add', 'unreachable', '10.98.0.1');
  onTestFinished(() => ip('route', 'delete', '10.98.0.1'));
  await expectFailure(open('gridmount://10.98.0.1/a', key), 'unreachable', 'cannot be reached');
});

test('a host that drops packets and a server that says nothing are given up on', async () => {
  requirePrivateNamespace();
  // Loopback discards packets for an address that is not its own.
  ip('route', 'add', '10.98.0.2', 'dev', 'lo');
  onTestFinished(() => ip('route', 'delete', '10.98.0.2'));
  const port = await serveSockets(() => undefined);
  await Promise.all([
    expectFailure(open('gridmount://10.98.0.2/a', key), 'unreachable', 'did not answer'),
    expectFailure(open(at(port), key), 'unreachable', 'handshake got no answer'),
    expectFailure(open(at(port)), 'unreachable', 'first call got no answer'),
  ]);
});

test('a server of another protocol is named as such', async () => {
  const port = await serveSockets((socket) => socket.write('SSH-2.0-OpenSSH_9.2\r\n'));
  await expectFailure(open(at(port), key), 'unreachable', 'encrypted link');
  await expectFailure(open(at(port)), 'unreachable', 'neither a Gridmount server nor');
});

test.each([1, 2, 3])("a cut at the client's message %i is not a refusal of the key", async (fatal) => {
  const { port } = await startServer();
  for (const cut of ['end', 'resetAndDestroy']) {
    const cutter = await serveSockets(async (near) => {
      const far = await openSocket(port);
      let messages = 0;
      far.on('data', (chunk) => near.write(chunk));
      near.on('data', (chunk) => (++messages === fatal ? near[cut]() : far.write(chunk)));
    });
    await expectFailure(open(at(cutter), key), 'unreachable', 'was cut');
  }
});

test('ssh:// is never dialled as if it were a server proxy', async () => {
  await expectFailure(open('ssh://ann@localhost/work'), 'usage', 'takes a login');
});
