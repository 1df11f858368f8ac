import {
  createHmac,
  createPublicKey,
  diffieHellman,
  generateKeyPairSync,
  hkdfSync,
  type KeyObject,
  randomBytes,
  timingSafeEqual,
} from 'node:crypto';
import type { XdrReader, XdrWriter } from '../../rpc/xdr';
import { deriveFromKey } from '../keys';
import { SEAL_KEY_BYTES, SESSION_ID_BYTES, type SessionKeys } from './seal';

// One RPC call opens a session. Each end sends a fresh X25519 public key, and an HMAC of it under the session key.
// The datagrams' keys come from both secrets, so a recorded handshake is worth nothing, even to a later thief of the key.

export const OPEN_SESSION = { program: 0x2047_4d55, version: 1, procedure: 1 } as const;

/** Stands in where the proxies have no key. It proves nothing, and no real key has a zero byte. */
export const NO_KEY = Buffer.alloc(16);

const IDENTITY_BYTES = 16;
/** In DER, as Node exports it. */
const PUBLIC_KEY_BYTES = 44;
const PROOF_BYTES = 32;

export interface Offer {
  identity: Buffer;
  publicKey: Buffer;
  proof: Buffer;
}

export function identityOf(key: Buffer): Buffer {
  return deriveFromKey(key, 'datagram identity').subarray(0, IDENTITY_BYTES);
}

function proofOf(key: Buffer, role: 'client' | 'server', transcript: Buffer[]): Buffer {
  return createHmac('sha256', deriveFromKey(key, `datagram ${role} proof`))
    .update(Buffer.concat(transcript))
    .digest();
}

function newKeyPair(): { publicKey: Buffer; privateKey: KeyObject } {
  const { publicKey, privateKey } = generateKeyPairSync('x25519');
  return { publicKey: publicKey.export({ type: 'spki', format: 'der' }), privateKey };
}

/** The keys towards the server and towards the client. Undefined if the other end's public key is not one. */
function agree(key: Buffer, privateKey: KeyObject, theirs: Buffer, transcript: Buffer[]): [Buffer, Buffer] | undefined {
  try {
    const shared = diffieHellman({
      privateKey,
      publicKey: createPublicKey({ key: theirs, type: 'spki', format: 'der' }),
    });
    const salt = deriveFromKey(key, 'datagram secret');
    const both = Buffer.from(hkdfSync('sha256', shared, salt, Buffer.concat(transcript), 2 * SEAL_KEY_BYTES));
    return [both.subarray(0, SEAL_KEY_BYTES), both.subarray(SEAL_KEY_BYTES)];
  } catch {
    return undefined;
  }
}

export function readOffer(args: XdrReader): Offer {
  return {
    identity: args.fixedOpaque(IDENTITY_BYTES),
    publicKey: args.fixedOpaque(PUBLIC_KEY_BYTES),
    proof: args.fixedOpaque(PROOF_BYTES),
  };
}

/** The server's half. Undefined unless the offer was made with this key. */
export function acceptOffer(offer: Offer, key: Buffer): { keys: SessionKeys; answer: Buffer } | undefined {
  if (!timingSafeEqual(offer.proof, proofOf(key, 'client', [offer.publicKey]))) return undefined;
  const [id, { publicKey, privateKey }] = [randomBytes(SESSION_ID_BYTES), newKeyPair()];
  const transcript = [offer.publicKey, id, publicKey];
  const agreed = agree(key, privateKey, offer.publicKey, transcript);
  const answer = Buffer.concat([id, publicKey, proofOf(key, 'server', transcript)]);
  return agreed && { keys: { id, receiving: agreed[0], sending: agreed[1] }, answer };
}

/** The client's half. */
export class Opening {
  private readonly pair = newKeyPair();

  constructor(private readonly key: Buffer) {}

  writeOffer(args: XdrWriter): void {
    const { publicKey } = this.pair;
    args.fixedOpaque(identityOf(this.key)).fixedOpaque(publicKey);
    args.fixedOpaque(proofOf(this.key, 'client', [publicKey]));
  }

  /** Undefined unless the server has proved that it holds the key. */
  readAnswer(results: XdrReader): SessionKeys | undefined {
    const [id, publicKey] = [results.fixedOpaque(SESSION_ID_BYTES), results.fixedOpaque(PUBLIC_KEY_BYTES)];
    const transcript = [this.pair.publicKey, id, publicKey];
    if (!timingSafeEqual(results.fixedOpaque(PROOF_BYTES), proofOf(this.key, 'server', transcript))) return undefined;
    const agreed = agree(this.key, this.pair.privateKey, publicKey, transcript);
    return agreed && { id, sending: agreed[0], receiving: agreed[1] };
  }
}
