import { type FsErrorCode, isFsError } from '../fs/errors';
import type { Mountable } from '../fs/file-system';
import { AuthFlavor } from '../rpc/message';
import type { RpcProcedure, RpcProgram } from '../rpc/server';
import { statusOf, writeHandle } from './codec';
import { isExported } from './exported';
import { MountTable } from './mount-table';
import { MAX_MOUNT_PATH_BYTES, MOUNT, MountProcedure, OK } from './protocol';

/** A client takes the first unless it is told otherwise. */
const FLAVORS = [AuthFlavor.sys, AuthFlavor.none];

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

/** Serves MOUNT version 3. */
export function mountProgram(mountable: Mountable, table = new MountTable()): RpcProgram {
  const handlers: Record<keyof typeof MountProcedure, RpcProcedure['run']> = {
    async mount({ caller }, args, results) {
      const path = args.opaque(MAX_MOUNT_PATH_BYTES);
      try {
        const root = await mountable.mount(caller, path);
        writeHandle(results.uint32(OK), root).array(FLAVORS, (flavor) => results.uint32(flavor));
        await table.add(caller, path);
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
