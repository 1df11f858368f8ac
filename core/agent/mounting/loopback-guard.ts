import { FsError } from '../../fs/errors';
import type { Caller, ExportedPath, FileSystem, Handle, Mountable } from '../../fs/file-system';
import { localIdentity } from '../identity';
import type { NfsClientAdapter } from './nfs-client';

const FIRST_UNRESERVED_PORT = 1024;

/**
 * Every local user can reach a loopback port, so this keeps them out.
 *
 * - The root handle goes only to one who names a secret path while we are mounting, and other handles cannot be forged.
 * - A call must carry the owner's uid or root's. On Linux it must also come from a reserved port, which shows that the
 *   kernel put the uid there.
 * - Windows sends no uid, so whoever has a handle acts as the owner. It also mounts again whenever it likes, and shows
 *   the path to no other user, so there the path stays good.
 */
export class LoopbackGuard implements Mountable {
  readonly fs: FileSystem;
  private mountingPath: Buffer | undefined;

  constructor(
    fs: FileSystem,
    private readonly root: Handle,
    private readonly ownerUid: number,
    private readonly proof: NfsClientAdapter['proof'] = 'reserved-port',
  ) {
    this.fs = new Proxy(fs, {
      get:
        (_, method: keyof FileSystem) =>
        async (caller: Caller, ...args: unknown[]) => {
          this.check(caller);
          const actor = proof === 'none' ? { ...caller, ...localIdentity() } : caller;
          return (fs[method] as (...all: unknown[]) => Promise<unknown>).call(fs, actor, ...args);
        },
    });
  }

  /** Accepts a MOUNT of the path while the task runs, and not afterwards, when it shows in the mount table. */
  async whileMounting(path: string, task: () => Promise<unknown>): Promise<void> {
    this.mountingPath = Buffer.from(path);
    try {
      await task();
    } finally {
      this.resume(path);
    }
  }

  /** Carries on with a mount that was made under the path. */
  resume(path: string): void {
    this.mountingPath = this.proof === 'none' ? Buffer.from(path) : undefined;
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
    if (this.proof === 'none') return;
    const vouchedFor = this.proof === 'uid' || (peer !== undefined && peer.port < FIRST_UNRESERVED_PORT);
    if (!vouchedFor || (uid !== this.ownerUid && uid !== 0)) throw new FsError('ACCES');
  }
}
