import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { Duplex, duplexPair } from 'node:stream';
import { connect, createServer } from 'node:tls';
import { expect, onTestFinished, test, vi } from 'vitest';
import { deriveFromKey, keyId, newKey } from '../../core/link/keys';
import { acceptSecure, connectSecure } from '../../core/link/secure';
import { openSocket, serveSockets } from '../rpc/fixtures';
import { waitFor } from '../support/wait';
import { selfSignedCertificate } from './certificate';

const PSK_SUITE = { ciphers: 'ECDHE-PSK-CHACHA20-POLY1305', maxVersion: 'TLSv1.2' } as const;
const key = newKey();
const unreachable = (text) => ({ name: 'UserError', kind: 'unreachable', message: expect.stringContaining(text) });

/** Two streams that are not sockets, with the kernel between them, like the ends of another program's pipes. */
async function pipePair() {
  let accepted;
  const near = await openSocket(await serveSockets((socket) => (accepted = socket)));
  const far = await waitFor('the connection', () => accepted);
  return [near, far].map((socket) => Duplex.from({ readable: socket, writable: socket }));
}

async function socketToTlsServer(options) {
  const server = createServer(options);
  return openSocket(await serveSockets((socket) => server.emit('connection', socket)));
}

const connectToTlsServer = async (options) => connectSecure(await socketToTlsServer(options), key);

test('the link runs over any duplex stream, and the server learns which key opened it', async () => {
  const [near, far] = duplexPair();
  const [client, server] = await Promise.all([connectSecure(near, key), acceptSecure(far, () => [newKey(), key])]);
  expect(server.keyId).toBe(keyId(key));
  const sent = randomBytes(1 << 20);
  server.stream.pipe(server.stream);
  client.end(sent);
  expect(Buffer.concat(await client.toArray()).equals(sent)).toBe(true);
});

test('a key that is not listed is refused, and both ends know why', async () => {
  const [near, far] = await pipePair();
  const outcomes = await Promise.allSettled([connectSecure(near, key), acceptSecure(far, () => [newKey()])]);
  expect(outcomes).toMatchObject([
    { reason: { kind: 'key' } },
    { reason: { message: expect.stringContaining('key list') } },
  ]);
});

test('a key list that cannot be read is not a refusal of the key', async () => {
  const unreadable = () => {
    throw new Error('the disk is away');
  };
  const port = await serveSockets((socket) => acceptSecure(socket, unreadable).catch(() => undefined));
  await expect(connectSecure(await openSocket(port), key)).rejects.toMatchObject(unreachable('was cut'));
});

test('a server with a certificate and no key does not pass', async () => {
  const options = { ...selfSignedCertificate(), ciphers: 'ALL' };
  await expect(connectToTlsServer(options)).rejects.toMatchObject(unreachable('encrypted link'));
  // The same server does satisfy a client that takes certificates.
  await once(connect({ socket: await socketToTlsServer(options), rejectUnauthorized: false }), 'secureConnect');
});

test('a server that takes any identity but lacks the key does not pass', async () => {
  const connecting = connectToTlsServer({
    ...PSK_SUITE,
    pskIdentityHint: 'gridmount-1',
    pskCallback: () => randomBytes(32),
  });
  await expect(connecting).rejects.toMatchObject(unreachable('holds the session key'));
});

test('a newer link is told apart from a wrong key', async () => {
  const connecting = connectToTlsServer({ ...PSK_SUITE, pskIdentityHint: 'gridmount-2', pskCallback: () => null });
  await expect(connecting).rejects.toMatchObject(unreachable('same version'));
});

test("a client that knows a key's identity but not the key does not pass", async () => {
  const [near, far] = duplexPair();
  const identity = deriveFromKey(key, 'link identity').toString('hex', 0, 16);
  connect({ ...PSK_SUITE, socket: near, pskCallback: () => ({ identity, psk: randomBytes(32) }) }).on(
    'error',
    () => undefined,
  );
  await expect(acceptSecure(far, () => [key])).rejects.toThrow(/bad record mac/);
});

test.each([
  ['says nothing', Buffer.alloc(0)],
  ['stops in mid-handshake', Buffer.from('160301020001000100', 'hex')],
])('the server drops a client that %s', async (_name, bytes) => {
  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] });
  onTestFinished(() => void vi.useRealTimers());
  const [near, far] = duplexPair();
  if (bytes.length > 0) near.write(bytes);
  const closed = once(far, 'close');
  const refused = expect(acceptSecure(far, () => [key])).rejects.toThrow('took too long');
  await vi.advanceTimersByTimeAsync(60_000);
  await Promise.all([refused, closed]);
});
