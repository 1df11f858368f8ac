import type { Log } from '../fs/log';
import { acceptSecure } from '../link/secure';
import { listen } from '../rpc/listen';
import { assembleServer } from './assemble';
import type { Source } from './sources';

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
  const { keys, log } = options;
  const assembly = await assembleServer({ ...options, isAuthenticated: keys !== 'none' });
  try {
    const listener = await listen({
      host: options.host ?? (keys === 'none' ? LOOPBACK : undefined),
      port: options.port,
      server: assembly.server,
      secure: keys === 'none' ? undefined : (socket) => acceptSecure(socket, () => keys),
      log,
    });
    return {
      port: listener.port,
      async close() {
        await listener.close();
        await assembly.close();
      },
    };
  } catch (error) {
    await assembly.close();
    throw error;
  }
}
