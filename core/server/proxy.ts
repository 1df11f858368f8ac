import { Guard } from '../access/guard';
import type { Log } from '../fs/log';
import { acceptSecure } from '../link/secure';
import { mountProgram } from '../nfs/mount-server';
import { nfsProgram } from '../nfs/server';
import { listen } from '../rpc/listen';
import { RpcServer } from '../rpc/server';
import { createExtension } from './extension/program';
import { loadHandleSecret } from './handle-secret';
import { openSource, type Source } from './sources';

export const LOOPBACK = '127.0.0.1';

export interface ServerProxyOptions {
  source: Source;
  /** `none` serves stock NFS clients, in clear. */
  keys: Buffer[] | 'none';
  /** Every address if there are keys, and loopback if there are none. */
  host?: string;
  /** 0 takes any free port. */
  port: number;
  stateDirectory: string;
  log: Log;
}

export interface ServerProxy {
  port: number;
  close(): Promise<void>;
}

/** Serves NFS, MOUNT and the extension program on one port. Rejects with a `UserError`. */
export async function startServerProxy(options: ServerProxyOptions): Promise<ServerProxy> {
  const { keys, stateDirectory, log } = options;
  const secret = await loadHandleSecret(stateDirectory);
  const source = await openSource(options.source, keys !== 'none', { stateDirectory, log });
  try {
    const guard = new Guard({ exports: source.exports, secret, log });
    const extension = createExtension(guard, stateDirectory, log);
    const listener = await listen({
      host: options.host ?? (keys === 'none' ? LOOPBACK : undefined),
      port: options.port,
      server: new RpcServer([nfsProgram(extension.fs, log), mountProgram(guard), extension.program], log),
      secure: keys === 'none' ? undefined : (socket) => acceptSecure(socket, () => keys),
      log,
    });
    return {
      port: listener.port,
      async close() {
        await listener.close();
        extension.close();
        await source.close();
      },
    };
  } catch (error) {
    await source.close();
    throw error;
  }
}
