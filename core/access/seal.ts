import { createHash, createHmac, timingSafeEqual } from 'node:crypto';
import { FsError } from '../fs/errors';
import type { Handle } from '../fs/file-system';

const VERSION = 1;
const TAG_BYTES = 4;
const HEADER_BYTES = 1 + TAG_BYTES;
/** Enough against guessing over a network, and short enough to leave room for other servers' handles. */
const MAC_BYTES = 8;

export const MAX_INNER_HANDLE_BYTES = 64 - HEADER_BYTES - MAC_BYTES;

/** Which export a handle claims. Paths may share a tag; the MAC tells them apart. */
export function tagOf(handle: Handle): number {
  if (handle.length <= HEADER_BYTES + MAC_BYTES || handle[0] !== VERSION) throw new FsError('BADHANDLE');
  return handle.readUInt32BE(1);
}

/** Wraps one export's handles as version, tag, handle and MAC. They depend on the secret and the path alone. */
export class Seal {
  readonly tag: number;
  private readonly header = Buffer.alloc(HEADER_BYTES, VERSION);
  private readonly key: Buffer;

  constructor(secret: Buffer, exportPath: Buffer) {
    createHash('sha256').update(exportPath).digest().copy(this.header, 1, 0, TAG_BYTES);
    this.tag = this.header.readUInt32BE(1);
    this.key = createHmac('sha256', secret).update(exportPath).digest();
  }

  private mac(body: Buffer): Buffer {
    return createHmac('sha256', this.key).update(body).digest().subarray(0, MAC_BYTES);
  }

  wrap(inner: Handle): Handle {
    if (inner.length > MAX_INNER_HANDLE_BYTES) {
      const cause = `the upstream server gave a handle of ${inner.length} bytes, and at most ${MAX_INNER_HANDLE_BYTES} fit`;
      throw new FsError('SERVERFAULT', cause);
    }
    const body = Buffer.concat([this.header, inner]);
    return Buffer.concat([body, this.mac(body)]);
  }

  /** Undefined unless this seal made the handle. */
  unwrap(handle: Handle): Handle | undefined {
    const body = handle.subarray(0, -MAC_BYTES);
    return timingSafeEqual(this.mac(body), handle.subarray(-MAC_BYTES)) ? body.subarray(HEADER_BYTES) : undefined;
  }
}
