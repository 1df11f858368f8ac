import { type FsErrorCode, isFsError } from '../fs/errors';
import type { Caller, Mountable } from '../fs/file-system';
import { AuthFlavor } from '../rpc/message';
import type { RpcProcedure, RpcProgram } from '../rpc/server';
import { statusOf, writeHandle } from './codec';
import { isExported } from './exported';
import { MAX_MOUNT_PATH_BYTES, MOUNT, MountProcedure, OK } from './protocol';

const MAX_REMEMBERED_MOUNTS = 4096;

/** MOUNT has fewer statuses than NFS. */
const MOUNT_ERRORS: FsErrorCode[] = [
  'PERM',
  'NOENT',
  'ACCES',
  'NOTDIR',
  'INVAL',
  'NAMETOOLONG',
  'NOTSUPP',
  'SERVERFAULT',
];

interface Mount {
  address: string;
  keyId?: string;
  path: Buffer;
}

/** Who has mounted what. It is only for people to read, and grants nothing. */
class MountTable {
  private mounts: Mount[] = [];

  add(caller: Caller, path: Buffer): void {
    this.remove(caller, path);
    this.mounts.push({ address: caller.peer?.address ?? '', keyId: caller.peer?.keyId, path });
    if (this.mounts.length > MAX_REMEMBERED_MOUNTS) this.mounts.shift();
  }

  /** With no path, all of the caller's. */
  remove({ peer }: Caller, path?: Buffer): void {
    const isCallers = (mount: Mount): boolean => mount.address === peer?.address && mount.keyId === peer.keyId;
    this.mounts = this.mounts.filter((mount) => !(isCallers(mount) && (path?.equals(mount.path) ?? true)));
  }

  /** The holder of one key learns nothing of the others. */
  visibleTo({ peer }: Caller): Mount[] {
    return this.mounts.filter((mount) => mount.keyId === peer?.keyId);
  }
}

/** Serves MOUNT version 3. */
export function mountProgram(mountable: Mountable): RpcProgram {
  const table = new MountTable();
  const handlers: Record<keyof typeof MountProcedure, RpcProcedure['run']> = {
    async mount({ caller }, args, results) {
      const path = args.opaque(MAX_MOUNT_PATH_BYTES);
      try {
        const root = await mountable.mount(caller, path);
        writeHandle(results.uint32(OK), root).array([AuthFlavor.sys], (flavor) => results.uint32(flavor));
        table.add(caller, path);
      } catch (error) {
        if (!isFsError(error)) throw error;
        results.uint32(statusOf(MOUNT_ERRORS.includes(error.code) ? error.code : 'IO'));
      }
    },
    async dump({ caller }, _args, results) {
      // A path that is not advertised may be a secret, which the list of mounts must not give away.
      const exports = await mountable.exports(caller);
      const mounts = table.visibleTo(caller).filter(({ path }) => isExported(path, exports));
      results.list(mounts, ({ address, path }) => results.string(address).opaque(path));
    },
    unmount: ({ caller }, args) => table.remove(caller, args.opaque(MAX_MOUNT_PATH_BYTES)),
    unmountAll: ({ caller }) => table.remove(caller),
    async exports({ caller }, _args, results) {
      results.list(await mountable.exports(caller), ({ path, clients }) =>
        results.opaque(path).list(clients, (client) => results.string(client)),
      );
    },
  };
  const names = Object.keys(MountProcedure) as (keyof typeof MountProcedure)[];
  return {
    ...MOUNT,
    procedures: Object.fromEntries(names.map((name) => [MountProcedure[name], { run: handlers[name] }])),
  };
}
