import type { Caller, Peer } from '../fs/file-system';

const MAX_REMEMBERED_MOUNTS = 4096;

export interface Mount {
  address: string;
  keyId?: string;
  path: Buffer;
}

function isBy(mount: Mount, peer: Peer | undefined): boolean {
  return mount.address === (peer?.address ?? '') && mount.keyId === peer?.keyId;
}

/** Who has mounted what. It grants nothing that the policy does not. */
export class MountTable {
  /** Whether a client learns of the mounts of other hosts. */
  showsOtherHosts = true;

  constructor(
    private mounts: Mount[] = [],
    private readonly save: (mounts: Mount[]) => Promise<void> = async () => undefined,
  ) {}

  async add({ peer }: Caller, path: Buffer): Promise<void> {
    if (this.mounts.some((mount) => isBy(mount, peer) && mount.path.equals(path))) return;
    const added = { address: peer?.address ?? '', keyId: peer?.keyId, path: Buffer.from(path) };
    this.mounts = [...this.mounts, added].slice(-MAX_REMEMBERED_MOUNTS);
    await this.save(this.mounts);
  }

  /** With no path, all of the caller's. */
  async remove({ peer }: Caller, path?: Buffer): Promise<void> {
    const others = this.mounts.filter((mount) => !(isBy(mount, peer) && (path?.equals(mount.path) ?? true)));
    if (others.length < this.mounts.length) await this.save((this.mounts = others));
  }

  /** Gridmount asks for its path again at each reconnection, and perhaps from another address. */
  isMountedByKey({ peer }: Caller, path: Buffer): boolean {
    return (
      peer?.keyId !== undefined && this.mounts.some((mount) => mount.keyId === peer.keyId && mount.path.equals(path))
    );
  }

  /** The holder of one key learns nothing of the others. */
  visibleTo({ peer }: Caller): Mount[] {
    return this.mounts.filter((mount) => (this.showsOtherHosts ? mount.keyId === peer?.keyId : isBy(mount, peer)));
  }
}
