import { closeSync, writev, writevSync } from 'node:fs';
import { availableParallelism, constants } from 'node:os';
import type { default as Koffi, node } from 'koffi';
import { blank } from './codec';
import { MAX_WRITE, REPLY_HEADER_SIZE } from './protocol';

const REQUEST_BUFFER_BYTES = MAX_WRITE + 4096;
const NOTHING_TO_READ = [constants.errno.EAGAIN, constants.errno.EINTR, constants.errno.ENOENT];

/** How long requests are read before the rest of the event loop has its turn. */
const TURN_MS = 2;
/** A program that came back this soon is likely to again, and being woken takes longer than most requests do. */
const BUSY_WITHIN_MS = 0.5;
const LINGER_MS = 0.1;
const CAN_LINGER = availableParallelism() > 1;

/** Resolves once every promise callback that needs no I/O has run. */
function promisesSettled(): Promise<void> {
  return new Promise((resolve) => queueMicrotask(() => process.nextTick(resolve)));
}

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
  private repliedAt = -Infinity;
  private notifying = 0;
  /** Node's own read throws when there is nothing, which costs more than a request. */
  private readonly read: (descriptor: number, into: Buffer, bytes: number) => number;

  constructor(
    private readonly koffi: typeof Koffi,
    private readonly descriptor: number,
  ) {
    this.read = koffi.load(null).func('long read(int, void *, size_t)');
  }

  /** `onEnd` is called when the folder is unmounted or the kernel drops the connection. */
  listen(onRequest: (request: Buffer) => void, onEnd: () => void): void {
    const serve = async (): Promise<void> => {
      const start = performance.now();
      const isBusy = CAN_LINGER && start - this.repliedAt < BUSY_WITHIN_MS;
      for (let now = start; this.poll && now - start < TURN_MS; now = performance.now()) {
        const length = this.read(this.descriptor, this.buffer, REQUEST_BUFFER_BYTES);
        if (length >= 0) {
          onRequest(this.take(length));
          // Notifications go one to a turn, and would fall behind the requests.
          if (this.notifying > 0) return;
          await promisesSettled();
        } else if (!NOTHING_TO_READ.includes(this.koffi.errno())) {
          this.stopListening();
          onEnd();
        } else if (!isBusy || now - this.repliedAt > LINGER_MS) return;
      }
    };
    // Node runs no promise callbacks after a call from koffi, but it does after an immediate.
    this.poll = this.koffi.node.poll(this.descriptor, { readable: true }, () => setImmediate(() => void serve()));
  }

  /** Replies never block. */
  reply(unique: bigint, errno: number, parts: Buffer[]): void {
    writevSync(this.descriptor, frame(-errno, unique, parts));
    this.repliedAt = performance.now();
  }

  /**
   * Runs on a pool thread, because the kernel may first need a lock that is held for a request we have yet to answer.
   * It fails only when the kernel no longer has the thing, or the mount, which is as good.
   */
  async notify(code: number, parts: Buffer[]): Promise<void> {
    this.notifying++;
    await new Promise((resolve) => writev(this.descriptor, frame(code, 0n, parts), resolve));
    this.notifying--;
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
