import { acceptSecure } from '../link/secure';
import { listen } from '../rpc/listen';
import { startPortmapper, type Mapping } from '../rpc/portmap-server';
import { assembleServer, type AssemblyOptions } from './assemble';
import { followKeys } from './keys/ring';

export const LOOPBACK = '127.0.0.1';

export interface ServerProxyOptions extends Omit<AssemblyOptions, 'isAuthenticated' | 'termsOf'> {
  /** `none` serves stock NFS clients, in clear. A file is read again whenever it changes. */
  keys: Buffer[] | { file: string } | 'none';
  /** Every address if there are keys, and loopback if there are none. */
  host?: string;
  /** 0 takes any free port. */
  port: number;
  /** Also runs a portmapper, on this port. */
  portmapperPort?: number;
}

export interface ServerProxy {
  port: number;
  /** Reads the keys and the policy again, and forgets what the name service said. */
  reload(): void;
  close(): Promise<void>;
}

/** Serves NFS, MOUNT and the extension program on one port. Rejects with a `UserError`. */
export async function startServerProxy(options: ServerProxyOptions): Promise<ServerProxy> {
  const { keys, portmapperPort, log } = options;
  const parts: { close(): Promise<void> }[] = [];
  const started = <T extends (typeof parts)[number]>(part: T): T => (parts.unshift(part), part);
  const close = async (): Promise<void> => {
    for (const part of parts.splice(0)) await part.close();
  };
  try {
    const ring = keys !== 'none' && 'file' in keys ? started(await followKeys(keys.file, log)) : undefined;
    const valid = Array.isArray(keys) ? (): Buffer[] => keys : ring?.keys;
    const assembly = started(
      await assembleServer({ ...options, isAuthenticated: keys !== 'none', termsOf: ring?.termsOf }),
    );
    const host = options.host ?? (keys === 'none' ? LOOPBACK : undefined);
    const { port } = started(
      await listen({
        host,
        port: options.port,
        server: assembly.server,
        secure: valid && ((socket) => acceptSecure(socket, valid)),
        log,
      }),
    );
    if (portmapperPort !== undefined) {
      const mappings = (): Mapping[] =>
        assembly.programs.map(({ program, version }) => ({ program, version, transport: 'tcp', port }));
      started(await startPortmapper({ host, port: portmapperPort, mappings, log }));
    }
    return { port, reload: () => [ring, assembly].forEach((part) => part?.reload()), close };
  } catch (error) {
    await close();
    throw error;
  }
}
