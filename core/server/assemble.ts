import { Guard } from '../access/guard';
import type { Log } from '../fs/log';
import { mountProgram } from '../nfs/mount-server';
import { nfsProgram } from '../nfs/server';
import { RpcServer } from '../rpc/server';
import { createExtension } from './extension/program';
import { loadHandleSecret } from './handle-secret';
import { openSource, type Source } from './sources';

export interface AssemblyOptions {
  source: Source;
  /** Whether every caller has proved who they are. Of a single folder, they then act as the server's user. */
  isAuthenticated: boolean;
  stateDirectory: string;
  log: Log;
}

export interface Assembly {
  /** Offers NFS, MOUNT and the extension program on any stream. */
  server: RpcServer;
  close(): Promise<void>;
}

/** Everything of a server proxy but its port. Rejects with a `UserError`. */
export async function assembleServer(options: AssemblyOptions): Promise<Assembly> {
  const { stateDirectory, log } = options;
  const secret = await loadHandleSecret(stateDirectory);
  const source = await openSource(options.source, options.isAuthenticated, { stateDirectory, log });
  const guard = new Guard({ exports: source.exports, secret, log });
  const extension = createExtension(guard, stateDirectory, log);
  return {
    server: new RpcServer([nfsProgram(extension.fs, log), mountProgram(guard), extension.program], log),
    async close() {
      extension.close();
      await source.close();
    },
  };
}
