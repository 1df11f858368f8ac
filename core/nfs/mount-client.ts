import { FsError } from '../fs/errors';
import type { Caller, ExportedPath, Handle, Mountable } from '../fs/file-system';
import type { RpcChannel } from '../rpc/channel';
import { AuthFlavor } from '../rpc/message';
import type { XdrReader, XdrWriter } from '../rpc/xdr';
import { exchange, expectSuccess } from './exchange';
import { MAX_HOST_NAME_BYTES, MAX_MOUNT_PATH_BYTES, MOUNT, MountProcedure } from './protocol';
import { readIssuedHandle } from './result-codec';

const MAX_FLAVORS = 256;

function readRoot(results: XdrReader): Handle {
  const root = readIssuedHandle(expectSuccess(results));
  const flavors = results.array(MAX_FLAVORS, () => results.uint32());
  if (flavors.length > 0 && !flavors.includes(AuthFlavor.sys) && !flavors.includes(AuthFlavor.none)) {
    throw new FsError('NOTSUPP', 'the export needs Kerberos or another kind of security that is not supported');
  }
  return root;
}

/** MOUNT version 3, as a client. */
export class MountClient implements Mountable {
  constructor(private readonly channel: RpcChannel) {}

  mount(caller: Caller, path: Buffer): Promise<Handle> {
    return this.call(caller, MountProcedure.mount, readRoot, path);
  }

  exports(caller: Caller): Promise<ExportedPath[]> {
    return this.call(caller, MountProcedure.exports, (results) =>
      results.list(() => ({
        path: results.opaque(MAX_MOUNT_PATH_BYTES),
        clients: results.list(() => results.string(MAX_HOST_NAME_BYTES)),
      })),
    );
  }

  /** The mounts that the server remembers. */
  dump(caller: Caller): Promise<{ host: string; path: Buffer }[]> {
    return this.call(caller, MountProcedure.dump, (results) =>
      results.list(() => ({ host: results.string(MAX_HOST_NAME_BYTES), path: results.opaque(MAX_MOUNT_PATH_BYTES) })),
    );
  }

  unmount(caller: Caller, path: Buffer): Promise<void> {
    return this.call(caller, MountProcedure.unmount, () => undefined, path);
  }

  unmountAll(caller: Caller): Promise<void> {
    return this.call(caller, MountProcedure.unmountAll, () => undefined);
  }

  private async call<T>(caller: Caller, procedure: number, read: (results: XdrReader) => T, path?: Buffer): Promise<T> {
    if (path && path.length > MAX_MOUNT_PATH_BYTES) throw new FsError('NAMETOOLONG');
    const writeArguments = path && ((args: XdrWriter) => args.opaque(path));
    return exchange(this.channel, caller, { ...MOUNT, procedure, writeArguments }, read);
  }
}
