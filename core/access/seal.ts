import { createHash, createHmac, timingSafeEqual } from 'node:crypto';
import { digest } from '../fs/digest';
import { FsError } from '../fs/errors';
import type { Handle } from '../fs/file-system';

const VERSION = 1;
const TAG_BYTES = 4;
const HEADER_BYTES = 1 + TAG_BYTES;
/** Enough against guessing over a network, and short enough to leave room for other servers' handles. */
const MAC_BYTES = 8;
const MAX_HANDLE_BYTES = 64;

/** RFC 2104 with SHA-256. `createHmac` gives the same, but takes longer to set up than a listed file does to stat. */
class Mac {
  private static readonly BLOCK_BYTES = 64;
  private readonly inner = Buffer.alloc(Mac.BLOCK_BYTES + MAX_HANDLE_BYTES, 0x36);
  private readonly outer = Buffer.alloc(Mac.BLOCK_BYTES + 32, 0x5c);

  /** The key is at most a block long. */
  constructor(key: Buffer) {
    for (const [at, byte] of key.entries()) [this.inner[at], this.outer[at]] = [byte ^ 0x36, byte ^ 0x5c];
  }

  /** Writes the MAC of all that comes before it into the handle's last bytes. */
  sign(handle: Buffer): Buffer {
    const bodyBytes = handle.length - MAC_BYTES;
    this.inner.set(handle, Mac.BLOCK_BYTES);
    this.outer.write(digest('sha256', this.inner.subarray(0, Mac.BLOCK_BYTES + bodyBytes)), Mac.BLOCK_BYTES, 'latin1');
    handle.write(digest('sha256', this.outer), bodyBytes, 'latin1');
    return handle;
  }
}

export const MAX_INNER_HANDLE_BYTES = MAX_HANDLE_BYTES - HEADER_BYTES - MAC_BYTES;

/** Which export a handle claims. Paths may share a tag; the MAC tells them apart. */
export function tagOf(handle: Handle): number {
  if (handle.length <= HEADER_BYTES + MAC_BYTES || handle[0] !== VERSION) throw new FsError('BADHANDLE');
  return handle.readUInt32BE(1);
}

/** Wraps one export's handles as version, tag, handle and MAC. They depend on the secret and the path alone. */
export class Seal {
  readonly tag: number;
  private readonly header = Buffer.alloc(HEADER_BYTES, VERSION);
  private readonly mac: Mac;

  constructor(secret: Buffer, exportPath: Buffer) {
    createHash('sha256').update(exportPath).digest().copy(this.header, 1, 0, TAG_BYTES);
    this.tag = this.header.readUInt32BE(1);
    this.mac = new Mac(createHmac('sha256', secret).update(exportPath).digest());
  }

  wrap(inner: Handle): Handle {
    if (inner.length > MAX_INNER_HANDLE_BYTES) {
      const cause = `the upstream server gave a handle of ${inner.length} bytes, and at most ${MAX_INNER_HANDLE_BYTES} fit`;
      throw new FsError('SERVERFAULT', cause);
    }
    const handle = Buffer.allocUnsafe(HEADER_BYTES + inner.length + MAC_BYTES);
    handle.set(this.header);
    handle.set(inner, HEADER_BYTES);
    return this.mac.sign(handle);
  }

  /** Undefined unless this seal made the handle. */
  unwrap(handle: Handle): Handle | undefined {
    if (handle.length < MAC_BYTES || handle.length > MAX_HANDLE_BYTES) return undefined;
    const isOurs = timingSafeEqual(this.mac.sign(Buffer.from(handle)), handle);
    return isOurs ? handle.subarray(HEADER_BYTES, -MAC_BYTES) : undefined;
  }
}
