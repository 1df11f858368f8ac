import { chmodSync, closeSync, constants, fstatSync, openSync, readlinkSync, type BigIntStats } from 'node:fs';
import { fromByteString, type ByteString } from '../../fs/byte-string';
import { isFsError } from '../../fs/errors';
import { system } from './system';

const O_PATH = 0o10000000;

/**
 * A descriptor that holds one inode without opening it. Whatever is done through `path` or `child` reaches that
 * inode, however names are swapped meanwhile; if it is a symlink, the link itself.
 */
export class Pin {
  readonly path: string;
  /** What `location` last gave. */
  lastLocation?: ByteString;

  private constructor(
    private readonly fd: number,
    public stats: BigIntStats,
  ) {
    this.path = `/proc/self/fd/${fd}`;
  }

  static async open(path: Buffer | string, last: 'follow' | 'nofollow' = 'nofollow'): Promise<Pin> {
    return Pin.adopt(await system.open(path, O_PATH | (last === 'follow' ? 0 : constants.O_NOFOLLOW)));
  }

  /** Takes over a descriptor, and closes it on failure. */
  static async adopt(fd: number): Promise<Pin> {
    try {
      return new Pin(fd, await system.fstat(fd));
    } catch (error) {
      closeSync(fd);
      throw error;
    }
  }

  /** The same as `path`, for a child process. */
  get sharedPath(): string {
    return `/proc/${readlinkSync('/proc/self')}/fd/${this.fd}`;
  }

  child(name: ByteString): Buffer {
    return fromByteString(`${this.path}/${name}`);
  }

  /** Where the inode is now. The kernel answers from memory, so this never waits for a disk. */
  location(): ByteString {
    return (this.lastLocation = readlinkSync(this.path, 'latin1'));
  }

  async refresh(): Promise<BigIntStats> {
    return (this.stats = await system.fstat(this.fd));
  }

  /** Only for regular files and directories: opening anything else could block or have effects. */
  open(purpose: 'read' | 'write'): Promise<number> {
    return system.open(this.path, flagsFor(purpose));
  }

  /** Also opens a file of our own whose mode forbids it. Call it with the inode's lock held. */
  async openAsOwner(purpose: 'read' | 'write'): Promise<number> {
    try {
      return await this.open(purpose);
    } catch (error) {
      if (!isFsError(error, 'ACCES') || Number(this.stats.uid) !== process.geteuid?.()) throw error;
    }
    // One synchronous step, so that no other request starts while the mode is wrong.
    const mode = fstatSync(this.fd).mode & 0o7777;
    chmodSync(this.path, mode | (purpose === 'read' ? 0o400 : 0o200));
    try {
      return openSync(this.path, flagsFor(purpose));
    } finally {
      chmodSync(this.path, mode);
    }
  }

  close(): void {
    closeSync(this.fd);
  }
}

function flagsFor(purpose: 'read' | 'write'): number {
  // Without O_NONBLOCK, a lease on the file would hold up a thread.
  return (purpose === 'read' ? constants.O_RDONLY : constants.O_WRONLY) | constants.O_NONBLOCK;
}

export async function holding<T>(pin: Pin, action: (pin: Pin) => Promise<T>): Promise<T> {
  try {
    return await action(pin);
  } finally {
    pin.close();
  }
}

export async function withDescriptor<T>(fd: number, action: (fd: number) => Promise<T>): Promise<T> {
  try {
    return await action(fd);
  } finally {
    await system.close(fd);
  }
}
