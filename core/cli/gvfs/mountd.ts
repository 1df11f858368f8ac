import { readExportsFile } from '../../access/exports-file';
import { Gate, GateMemory } from '../../access/gate';
import { exportsThrough, obstacleTo, verdictOn } from '../../access/mounting';
import { absolutePath, normalNames } from '../../access/paths';
import type { Policy } from '../../access/policy';
import { FsError, messageOf } from '../../fs/errors';
import type { Caller, ExportedPath, Handle, Mountable } from '../../fs/file-system';
import type { Log } from '../../fs/log';
import { translated } from '../../fs/translate';
import { MountClient } from '../../nfs/mount-client';
import { mountProgram } from '../../nfs/mount-server';
import { MOUNT } from '../../nfs/protocol';
import { oldMountPrograms } from '../../nfs/v2/mount';
import { serverIdentity } from '../../server/directory/open-directory';
import type { Service } from './daemon';
import { type Ends, openEnds, sharedFolder } from './ends';
import type { Flags } from './flags';
import { Tickets } from './tickets';

/** The gate is only asked who may mount what. The files, and their handles, are gvfs.nfsd's business. */
function gateOf(policy: Policy, termsOf: Ends['termsOf'], log: Log): Gate {
  const [fs, nothing] = [translated(() => Promise.reject(new FsError('NOTSUPP'))), Buffer.alloc(0)];
  const exports = policy.map((exported) => ({
    exported,
    fs,
    root: nothing,
    realPath: exported.path,
    isConfined: true,
  }));
  return new Gate({ exports, secret: nothing, termsOf, log }, new GateMemory());
}

/** Passes on the mounts that the exports file allows, and answers each with a ticket. */
class MountProxy implements Mountable {
  constructor(
    public gate: Gate,
    private readonly next: { host: string; mounts: Mountable },
    private readonly tickets: Tickets,
    private readonly log: Log,
  ) {}

  async mount(caller: Caller, asked: Buffer): Promise<Handle> {
    const path = absolutePath(normalNames(asked));
    const fields = { address: caller.peer?.address, keyId: caller.peer?.keyId, path: path.toString() };
    try {
      const exportPath = await this.exportFor(caller, path);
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

  exports(caller: Caller): Promise<ExportedPath[]> {
    return exportsThrough(this.gate, caller);
  }

  private async exportFor({ uid, gid, groups, peer }: Caller, path: Buffer): Promise<Buffer> {
    const caller = { uid, gid, groups, peer };
    const verdict = await verdictOn(this.gate, caller, path);
    const obstacle = verdict ? obstacleTo(verdict, caller) : 'the exports file does not list the path';
    if (!verdict || obstacle) throw new FsError('ACCES', obstacle);
    return verdict.share.exported.path;
  }
}

export async function startMountd(flags: Flags, log: Log): Promise<Service> {
  const policy = await readExportsFile(flags.exportsFile);
  const ends = await openEnds(flags, { ...MOUNT, name: 'MOUNT' }, log);
  const next = { host: ends.hop.host, mounts: new MountClient(ends.channel) };
  const proxy = new MountProxy(gateOf(policy, ends.termsOf, log), next, await Tickets.open(sharedFolder()), log);
  const current = mountProgram(proxy);
  const programs = [current, ...oldMountPrograms(current)];
  const stopListening = await ends.listen(programs, programs);
  return {
    synchronise: async () => undefined,
    reload: async () => void (proxy.gate = gateOf(await readExportsFile(flags.exportsFile), ends.termsOf, log)),
    async stop() {
      ends.channel.close();
      await stopListening();
    },
  };
}
