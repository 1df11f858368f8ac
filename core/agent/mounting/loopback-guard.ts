import { FsError } from '../../fs/errors';
import type { Caller, ExportedPath, FileSystem, Handle, Mountable } from '../../fs/file-system';

const FIRST_UNRESERVED_PORT = 1024;

/**
 * Every local user can reach a loopback port, so this keeps them out.
 *
 * - The root handle goes only to one who names a secret path while we are mounting, and other handles cannot be forged.
 * - A call must carry the owner's uid or root's. On Linux it must also come from a reserved port, which shows that the
 *   kernel put the uid there.
 */
export class LoopbackGuard implements Mountable {
  readonly fs: FileSystem;
  private mountingPath: Buffer | undefined;

  constructor(
    fs: FileSystem,
    private readonly root: Handle,
    private readonly ownerUid: number,
  ) {
    this.fs = new Proxy(fs, {
      get:
        (_, method: keyof FileSystem) =>
        async (caller: Caller, ...args: unknown[]) => {
          this.check(caller);
          return (fs[method] as (...all: unknown[]) => Promise<unknown>).call(fs, caller, ...args);
        },
    });
  }

  /** Accepts a MOUNT of the path while the task runs, and not afterwards, when it shows in the mount table. */
  async whileMounting(path: string, task: () => Promise<unknown>): Promise<void> {
    this.mountingPath = Buffer.from(path);
    try {
      await task();
    } finally {
      this.mountingPath = undefined;
    }
  }

  async mount(caller: Caller, path: Buffer): Promise<Handle> {
    this.check(caller);
    if (!this.mountingPath?.equals(path)) throw new FsError('ACCES');
    return this.root;
  }

  async exports(): Promise<ExportedPath[]> {
    return [];
  }

  private check({ uid, peer }: Caller): void {
    const vouchedFor = process.platform !== 'linux' || (peer !== undefined && peer.port < FIRST_UNRESERVED_PORT);
    if (!vouchedFor || (uid !== this.ownerUid && uid !== 0)) throw new FsError('ACCES');
  }
}
