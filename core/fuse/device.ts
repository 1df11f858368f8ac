import { closeSync, readSync, writev, writevSync } from 'node:fs';
import type { default as Koffi, node } from 'koffi';
import { systemCode } from '../fs/errors';
import { blank } from './codec';
import { MAX_WRITE, REPLY_HEADER_SIZE } from './protocol';

const REQUEST_BUFFER_BYTES = MAX_WRITE + 4096;
const NOTHING_TO_READ = ['EAGAIN', 'EINTR', 'ENOENT'];

/** struct fuse_out_header, then the parts. */
function frame(status: number, unique: bigint, parts: Buffer[]): Buffer[] {
  const header = blank(REPLY_HEADER_SIZE);
  header.writeUInt32LE(parts.reduce((size, part) => size + part.length, REPLY_HEADER_SIZE));
  header.writeInt32LE(status, 4);
  header.writeBigUInt64LE(unique, 8);
  return [header, ...parts];
}

/** One mount's /dev/fuse. The event loop polls it, so no thread waits in a read and none can hold up an exit. */
export class FuseDevice {
  private buffer = Buffer.allocUnsafeSlow(REQUEST_BUFFER_BYTES);
  private poll: node.PollHandle | undefined;

  constructor(
    private readonly koffi: typeof Koffi,
    private readonly descriptor: number,
  ) {}

  /** `onEnd` is called when the folder is unmounted or the kernel drops the connection. */
  listen(onRequest: (request: Buffer) => void, onEnd: () => void): void {
    const readRequest = (): void => {
      if (!this.poll) return;
      let length: number;
      try {
        length = readSync(this.descriptor, this.buffer, 0, REQUEST_BUFFER_BYTES, null);
      } catch (error) {
        if (NOTHING_TO_READ.includes(systemCode(error) ?? '')) return;
        this.stopListening();
        return onEnd();
      }
      onRequest(this.take(length));
    };
    // Node runs no promise callbacks after a call from koffi, but it does after an immediate.
    this.poll = this.koffi.node.poll(this.descriptor, { readable: true }, () => setImmediate(readRequest));
  }

  /** Replies never block. */
  reply(unique: bigint, errno: number, parts: Buffer[]): void {
    writevSync(this.descriptor, frame(-errno, unique, parts));
  }

  /**
   * Runs on a pool thread, because the kernel may first need a lock that is held for a request we have yet to answer.
   * It fails only when the kernel no longer has the thing, or the mount, which is as good.
   */
  notify(code: number, parts: Buffer[]): Promise<void> {
    return new Promise((resolve) => writev(this.descriptor, frame(code, 0n, parts), () => resolve()));
  }

  close(): void {
    this.stopListening();
    closeSync(this.descriptor);
  }

  private stopListening(): void {
    this.poll?.close();
    this.poll = undefined;
  }

  /** A large request takes the buffer with it, and a small one is copied out. */
  private take(length: number): Buffer {
    const request = this.buffer.subarray(0, length);
    if (length < REQUEST_BUFFER_BYTES / 2) return Buffer.from(request);
    this.buffer = Buffer.allocUnsafeSlow(REQUEST_BUFFER_BYTES);
    return request;
  }
}
