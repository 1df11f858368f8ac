import { createCipheriv, createDecipheriv } from 'node:crypto';

export const SESSION_ID_BYTES = 8;
export const SEAL_KEY_BYTES = 32;

/** Neither can start an RPC call, whose second word is zero. The last character is the version. */
const MARKS = { sealed: Buffer.from('GMSEALD1'), unknownSession: Buffer.from('GMUNKWN1') };
const MARK_BYTES = 8;
const COUNTER_AT = MARK_BYTES + SESSION_ID_BYTES;
const COUNTER_BYTES = 6;
const HEADER_BYTES = COUNTER_AT + COUNTER_BYTES;
const NONCE_BYTES = 12;
const TAG_BYTES = 16;
const CIPHER = 'aes-256-gcm';
const REPLAY_WINDOW = 8192;

export interface SessionKeys {
  id: Buffer;
  /** Each direction has a key of its own, so a datagram cannot be reflected. */
  sending: Buffer;
  receiving: Buffer;
}

/** The session that a sealed datagram claims to belong to. Undefined for any other datagram. */
export function sessionIdOf(datagram: Buffer): Buffer | undefined {
  const isSealed = datagram.length >= HEADER_BYTES + TAG_BYTES && MARKS.sealed.compare(datagram, 0, MARK_BYTES) === 0;
  return isSealed ? datagram.subarray(MARK_BYTES, COUNTER_AT) : undefined;
}

/** What a server that has restarted answers. It has no key left to seal this with, so it can only end a session. */
export function unknownSessionNotice(id: Buffer): Buffer {
  return Buffer.concat([MARKS.unknownSession, id]);
}

/** Encrypts and authenticates one session's datagrams, and opens each at most once. */
export class DatagramSeal {
  private lastSent = 0;
  private highestOpened = 0;
  /** Each counter within the window has a slot, which holds it once it has been opened. */
  private readonly opened = new Float64Array(REPLAY_WINDOW);

  constructor(private readonly keys: SessionKeys) {}

  seal(parts: readonly Buffer[]): Buffer[] {
    const header = Buffer.concat([MARKS.sealed, this.keys.id], HEADER_BYTES);
    header.writeUIntBE(++this.lastSent, COUNTER_AT, COUNTER_BYTES);
    const cipher = createCipheriv(CIPHER, this.keys.sending, header.subarray(-NONCE_BYTES)).setAAD(header);
    const body = cipher.update(Buffer.concat(parts));
    cipher.final();
    return [header, body, cipher.getAuthTag()];
  }

  /** Undefined if the datagram is forged, damaged, a repeat, or too old to tell. */
  open(datagram: Buffer): Buffer | undefined {
    if (!sessionIdOf(datagram)?.equals(this.keys.id)) return undefined;
    const counter = datagram.readUIntBE(COUNTER_AT, COUNTER_BYTES);
    const slot = counter % REPLAY_WINDOW;
    if (counter <= this.highestOpened - REPLAY_WINDOW || this.opened[slot] === counter) return undefined;
    const header = datagram.subarray(0, HEADER_BYTES);
    const decipher = createDecipheriv(CIPHER, this.keys.receiving, header.subarray(-NONCE_BYTES));
    decipher.setAAD(header).setAuthTag(datagram.subarray(-TAG_BYTES));
    const body = decipher.update(datagram.subarray(HEADER_BYTES, -TAG_BYTES));
    try {
      decipher.final();
    } catch {
      return undefined;
    }
    this.opened[slot] = counter;
    this.highestOpened = Math.max(this.highestOpened, counter);
    return body;
  }
}
