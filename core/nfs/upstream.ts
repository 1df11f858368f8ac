import type { FileSystem, Mountable } from '../fs/file-system';
import { RedialingChannel } from '../rpc/redial';
import type { Endpoint } from '../rpc/tcp';
import { NfsClient } from './client';
import { connectPlain, findMountPort } from './locate';
import { MountClient } from './mount-client';

export interface Upstream {
  fs: FileSystem;
  mountable: Mountable;
  close(): void;
}

/** An NFSv3 server behind a proxy. It is dialled when needed; while it is away, calls fail with `UNREACHABLE`. */
export function upstream({ host, port, mountPort }: Endpoint & { mountPort?: number }): Upstream {
  const nfs = new RedialingChannel(() => connectPlain({ host, port }));
  // The mount service may come back on another port, so it is looked for each time.
  const mount = new RedialingChannel(async () =>
    connectPlain({ host, port: mountPort ?? (await findMountPort({ host, port }, nfs)) }),
  );
  return {
    fs: new NfsClient(nfs),
    mountable: new MountClient(mount),
    close() {
      nfs.close();
      mount.close();
    },
  };
}
