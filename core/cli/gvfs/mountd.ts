import { Admission, hasRightPort } from '../../access/admission';
import { readExportsFile } from '../../access/exports-file';
import { absolutePath, normalNames } from '../../access/paths';
import type { Export, Policy } from '../../access/policy';
import { systemResolver } from '../../access/resolver';
import { FsError, messageOf, unless } from '../../fs/errors';
import type { Caller, ExportedPath, Handle, Mountable } from '../../fs/file-system';
import type { Log } from '../../fs/log';
import { MountClient } from '../../nfs/mount-client';
import { mountProgram } from '../../nfs/mount-server';
import { MOUNT } from '../../nfs/protocol';
import { oldMountPrograms } from '../../nfs/v2/mount';
import { serverIdentity } from '../../server/directory/open-directory';
import type { Service } from './daemon';
import { openEnds, sharedFolder } from './ends';
import type { Flags } from './flags';
import { holding } from './holding';
import { Tickets } from './tickets';

/** Passes on the mounts that the exports file allows, and answers each with a ticket. */
class MountProxy implements Mountable {
  private readonly admission: Admission;

  constructor(
    public policy: Policy,
    private readonly next: { host: string; mounts: Mountable },
    private readonly tickets: Tickets,
    private readonly log: Log,
  ) {
    this.admission = new Admission(systemResolver, log);
  }

  async mount(caller: Caller, asked: Buffer): Promise<Handle> {
    const path = absolutePath(normalNames(asked));
    const fields = { address: caller.peer?.address, keyId: caller.peer?.keyId, path: path.toString() };
    try {
      const { path: exportPath } = await this.admit(caller, path);
      const exportRoot = await this.next.mounts.mount(serverIdentity(), exportPath);
      // Only to learn whether it is there: the next hop may follow a symlink out of the export.
      if (!path.equals(exportPath)) await this.next.mounts.mount(serverIdentity(), path);
      const ticket = await this.tickets.issue({ host: this.next.host, path, exportPath, exportRoot });
      this.log.info(fields, 'Mounted');
      return ticket;
    } catch (error) {
      this.log.warn({ ...fields, reason: messageOf(error) }, 'Refused a mount');
      throw error;
    }
  }

  async exports({ peer }: Caller): Promise<ExportedPath[]> {
    const grants = await Promise.all(this.policy.map((exported) => unless(this.admission.grantFor(peer, exported))));
    return this.policy
      .filter((_, index) => (grants[index]?.access ?? 'none') !== 'none')
      .map(({ path, rules }) => ({
        path,
        clients: rules.flatMap(({ client, grant }) => (grant.access === 'none' ? [] : [client.text])),
      }));
  }

  /** The nearest export that names the client decides. */
  private async admit({ peer }: Caller, path: Buffer): Promise<Export> {
    for (const { holder } of holding(this.policy, path)) {
      const grant = await this.admission.grantFor(peer, holder);
      if (grant && grant.access !== 'none' && hasRightPort(grant, peer)) return holder;
      if (grant) break;
    }
    throw new FsError('ACCES', 'the exports file does not give this client the path');
  }
}

export async function startMountd(flags: Flags, log: Log): Promise<Service> {
  const policy = await readExportsFile(flags.exportsFile);
  const ends = await openEnds(flags, { ...MOUNT, name: 'MOUNT' }, log);
  const next = { host: ends.hop.host, mounts: new MountClient(ends.channel) };
  const proxy = new MountProxy(policy, next, await Tickets.open(sharedFolder()), log);
  const current = mountProgram(proxy);
  const programs = [current, ...oldMountPrograms(current)];
  const stopListening = await ends.listen(programs, programs);
  return {
    synchronise: async () => undefined,
    reload: async () => void (proxy.policy = await readExportsFile(flags.exportsFile)),
    async stop() {
      ends.channel.close();
      await stopListening();
    },
  };
}
