import type { Duplex } from 'node:stream';
import { connect, createServer, type SecureContextOptions, type TLSSocket } from 'node:tls';
import { messageOf } from '../fs/errors';
import { UserError } from '../fs/user-error';
import { withDeadline } from '../rpc/deadline';
import { AuthFailure, authDenial } from '../rpc/message';
import { hangUpWith } from '../rpc/served-stream';
import { ANSWER_TIMEOUT_MS } from '../rpc/tcp';
import { deriveFromKey, keyId } from './keys';

/** The server sends it as its identity hint, so that another version is not mistaken for a wrong key. */
const LINK_VERSION = 'gridmount-1';

/** No certificate can stand in for the key under this suite. Electron has no pre-shared keys in TLS 1.3. */
const TLS_OPTIONS: SecureContextOptions = {
  ciphers: 'ECDHE-PSK-CHACHA20-POLY1305',
  minVersion: 'TLSv1.2',
  maxVersion: 'TLSv1.2',
  ca: [],
};

const TLS_HANDSHAKE_BYTE = 0x16;
const ACCEPT_TIMEOUT_MS = 10_000;
const REFUSAL_GRACE_MS = 1000;
/** A record mark and an xid. */
const CALL_PREFIX_BYTES = 8;

/** A server looks through all of its keys at each handshake. */
const identities = new WeakMap<Buffer, string>();

function identityOf(key: Buffer): string {
  const identity = identities.get(key) ?? deriveFromKey(key, 'link identity').toString('hex', 0, 16);
  identities.set(key, identity);
  return identity;
}

function secretOf(key: Buffer): Buffer {
  return deriveFromKey(key, 'link secret');
}

/** Resolves to the first bytes, and leaves them in the stream. */
function peek(stream: Duplex, length: number): Promise<Buffer> {
  return new Promise((resolve, reject) => {
    const ended = (): void => reject(new Error('the client left before the handshake'));
    const look = (): void => {
      const bytes = stream.read(length) as Buffer | null;
      if (!bytes) return;
      if (bytes.length < length) return ended();
      stream.off('readable', look).unshift(bytes);
      resolve(bytes);
    };
    stream.on('readable', look).once('end', ended).once('close', ended).on('error', reject);
  });
}

function handshakeAsServer(stream: Duplex, keys: () => Buffer[]): Promise<{ stream: Duplex; keyId: string }> {
  return new Promise((resolve, reject) => {
    let matched: Buffer | undefined;
    // A server for each connection shares no session tickets, which would let a revoked key resume.
    const server = createServer({
      ...TLS_OPTIONS,
      pskIdentityHint: LINK_VERSION,
      pskCallback(_socket, identity) {
        try {
          matched = keys().find((key) => identityOf(key) === identity);
          if (!matched) reject(new Error("the client's session key is not in the key list"));
        } catch (error) {
          // A cut, so that the client tries again: its key has not been refused.
          reject(new Error(`the key list cannot be read: ${messageOf(error)}`));
          stream.destroy();
        }
        return matched ? secretOf(matched) : null;
      },
    });
    server.on('tlsClientError', (error, secured) => {
      reject(error);
      secured.destroy();
    });
    server.on('secureConnection', (secured) => {
      secured.on('error', () => secured.destroy()).disableRenegotiation();
      if (matched) resolve({ stream: secured, keyId: keyId(matched) });
      else secured.destroy();
    });
    stream.once('close', () => reject(new Error('the client left during the handshake')));
    server.emit('connection', stream);
  });
}

async function admit(stream: Duplex, keys: () => Buffer[]): Promise<{ stream: Duplex; keyId: string }> {
  const start = await peek(stream, CALL_PREFIX_BYTES);
  if (start[0] === TLS_HANDSHAKE_BYTE) return handshakeAsServer(stream, keys);
  // Any NFS client understands this reply, so a missing key does not look like a broken network.
  hangUpWith(stream, authDenial(start.readUInt32BE(4), AuthFailure.tooWeak));
  throw new Error('the client has no session key');
}

/** The server's side of the link. On failure it rejects with the reason, for the log, and the stream gets closed. */
export async function acceptSecure(stream: Duplex, keys: () => Buffer[]): Promise<{ stream: Duplex; keyId: string }> {
  try {
    return await withDeadline(admit(stream, keys), ACCEPT_TIMEOUT_MS, () => new Error('the handshake took too long'));
  } catch (error) {
    // The refusal may still be on its way out.
    setTimeout(() => stream.destroy(), REFUSAL_GRACE_MS).unref();
    throw error;
  }
}

function explainHandshakeFailure(error: unknown, server: string): UserError {
  if (error instanceof UserError) return error;
  const fail = (kind: 'key' | 'unreachable', message: string): UserError =>
    new UserError(kind, message, { cause: error });
  // OpenSSL under Node and BoringSSL under Electron spell the same reasons differently.
  const reason = messageOf(error).replaceAll('_', ' ').toLowerCase();
  if (reason.includes('unknown psk identity')) {
    return fail(
      'key',
      `The session key was refused by ${server}. Use the right key, or have yours added to its key list.`,
    );
  }
  if (/bad record mac|decrypt|digest check/.test(reason)) {
    return fail('unreachable', `There is no proof that ${server} holds the session key. Check the address.`);
  }
  if (reason.includes('ssl routines')) {
    return fail(
      'unreachable',
      `Gridmount's encrypted link is not spoken by ${server}. Check the port. For a server started with --no-keys, ` +
        'give no key; for a plain NFS server, use nfs://.',
    );
  }
  return fail(
    'unreachable',
    `The connection to ${server} was cut during the handshake. It may have too many connections, so try again; ` +
      'if it is a plain NFS server, use nfs://.',
  );
}

function handshakeAsClient(stream: Duplex, key: Buffer, server: string): Promise<TLSSocket> {
  return new Promise((resolve, reject) => {
    let keyWasUsed = false;
    const secured = connect({
      ...TLS_OPTIONS,
      socket: stream,
      // The key is the server's identity; it has no certificate with a name to check.
      checkServerIdentity: () => (keyWasUsed ? undefined : new Error('the server did not use the session key')),
      pskCallback(hint) {
        if (hint !== LINK_VERSION) {
          const remedy = 'Run the same version of Gridmount at both ends.';
          reject(new UserError('unreachable', `Another version of the link is spoken by ${server}. ${remedy}`));
          return null;
        }
        keyWasUsed = true;
        return { identity: identityOf(key), psk: secretOf(key) };
      },
    });
    secured.once('secureConnect', () => resolve(secured));
    secured.on('error', reject).once('close', () => reject(new Error('closed')));
  });
}

/**
 * The client's side of the link. On failure it closes the stream and rejects with a `UserError`, which is of kind
 * `key` only if the server said that it does not know the key. `server` names the other end in messages.
 */
export async function connectSecure(stream: Duplex, key: Buffer, server = 'the server'): Promise<Duplex> {
  const silence = (): UserError =>
    new UserError(
      'unreachable',
      `The connection to ${server} was made, but the handshake got no answer. ` +
        'Check the port, and that the server is well; if it is a plain NFS server, use nfs://.',
    );
  try {
    return await withDeadline(handshakeAsClient(stream, key, server), ANSWER_TIMEOUT_MS, silence);
  } catch (error) {
    stream.destroy();
    throw explainHandshakeFailure(error, server);
  }
}
