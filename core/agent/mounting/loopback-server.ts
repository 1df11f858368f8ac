import { messageOf } from '../../fs/errors';
import type { FileSystem } from '../../fs/file-system';
import { UserError } from '../../fs/user-error';
import { mountProgram } from '../../nfs/mount-server';
import { nfsProgram } from '../../nfs/server';
import { listen, type Listener } from '../../rpc/listen';
import { type Mapping, startPortmapper } from '../../rpc/portmap-server';
import { RpcServer } from '../../rpc/server';
import { listenUdp } from '../../rpc/udp-listen';
import { localIdentity } from '../identity';
import type { AttachOptions } from './attachment';
import { keepFinderFilesLocal } from './finder-files';
import { FinderStore } from './finder-store';
import { LoopbackGuard } from './loopback-guard';
import type { NfsClientAdapter } from './nfs-client';

export interface LoopbackServer extends Listener {
  host: string;
  guard: LoopbackGuard;
}

/** Offers a workspace in the way that a system's NFS client looks for it. `oldPort` is that of a mount to resume. */
export async function serveLoopback(
  { workspaceId, fs, root, finderFolder, log }: Omit<AttachOptions, 'mountPoint' | 'workspaceName'>,
  client: NfsClientAdapter,
  oldPort?: number,
): Promise<LoopbackServer> {
  const owner = localIdentity();
  let served: FileSystem = fs;
  if (client.writesFinderFiles && finderFolder !== undefined) {
    const { fsid } = await fs.getattr(owner, root);
    served = keepFinderFilesLocal(fs, root, new FinderStore(finderFolder, owner, fsid));
  }
  const guard = new LoopbackGuard(served, root, owner.uid, client.proof);
  const mount = mountProgram(guard);
  const programs = [nfsProgram(guard.fs, log), mount];
  const { host, port: wanted, portmapperPort } = client.endpoint(workspaceId);
  const listeners: Listener[] = [];
  const close = async (): Promise<void> => void (await Promise.all(listeners.map((one) => one.close())));
  try {
    const tcp = await listen({ host, port: oldPort ?? wanted, server: new RpcServer(programs, log), log });
    const { port } = tcp;
    listeners.push(tcp);
    if (portmapperPort !== undefined) {
      // Windows may ask for the root over UDP, whatever it then uses for files.
      listeners.push(await listenUdp({ host, port, server: new RpcServer([mount], log), log }));
      const mappings: Mapping[] = [
        ...programs.map(({ program, version }): Mapping => ({ program, version, transport: 'tcp', port })),
        { program: mount.program, version: mount.version, transport: 'udp', port },
      ];
      listeners.push(await startPortmapper({ host, port: portmapperPort, mappings: () => mappings, log }));
    }
    return { host, port, guard, close };
  } catch (error) {
    await close();
    if (portmapperPort === undefined) throw error;
    const cause = messageOf(error instanceof UserError ? (error.cause ?? error) : error);
    const what = `The NFS client needs ports ${portmapperPort} and ${wanted} of ${host}, which cannot be had (${cause}).`;
    throw new UserError('busy', `${what} Stop the other NFS server or portmapper on this computer.`, { cause: error });
  }
}
