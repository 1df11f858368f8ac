import { type Guest, startGuest } from './guest';

export interface KernelNfsd {
  host: string;
  port: number;
  mountPort: number;
  /** The exported folder. It exists only in the guest, so look at it through `guest.run`. */
  directory: string;
  /** The export as an nfs:// workspace. It gives no mount port: the guest has a portmapper. */
  url: string;
  guest: Guest;
  stop(): Promise<void>;
}

const DIRECTORY = '/mnt/export';
const PORT = 2049;
const MOUNT_PORT = 20_048;

// The guest's root is this machine's, so the server's state must go in a folder of the guest's own.
const START = `
set -e
modprobe nfsd
mount -t tmpfs state /var/lib/nfs
touch /var/lib/nfs/etab /var/lib/nfs/rmtab
mount -t nfsd nfsd /proc/fs/nfsd
mkdir -p /run/rpcbind "$DIRECTORY"
mount -t tmpfs -o mode=777 export "$DIRECTORY"
# mountd records a client by its address, and for UMNTALL looks for it by its name, so the two are made the same.
echo "$HOST $HOST" | cat /etc/hosts - >/run/hosts
mount --bind /run/hosts /etc/hosts
rpcbind
exportfs -i -o "fsid=1,no_subtree_check,$OPTIONS" "$HOST:$DIRECTORY"
rpc.mountd --no-nfs-version 4 --port "$MOUNT_PORT"
rpc.nfsd --no-nfs-version 4 --port "$PORT" 4
`;

/** Linux's own NFS server in a guest that runs until `stop`. As by default there, the export is `secure`. */
export async function startKernelNfsd(exportOptions = 'rw,no_root_squash'): Promise<KernelNfsd> {
  const guest = await startGuest();
  try {
    const env = { DIRECTORY, PORT, MOUNT_PORT, OPTIONS: exportOptions };
    const { output, exitCode } = await guest.run(START, { env, timeoutSeconds: 50 });
    if (exitCode !== 0) throw new Error(`The kernel's NFS server did not start:\n${output}`);
  } catch (error) {
    await guest.kill();
    throw error;
  }
  const url = `nfs://${guest.address}${DIRECTORY}`;
  return { host: guest.address, port: PORT, mountPort: MOUNT_PORT, directory: DIRECTORY, url, guest, stop: guest.kill };
}
