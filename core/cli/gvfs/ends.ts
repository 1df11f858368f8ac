import { join } from 'node:path';
import { gridmountPaths } from '../../agent/paths';
import type { Log } from '../../fs/log';
import { listenForDatagrams } from '../../link/datagram/listen';
import { readKeyFile } from '../../link/keys';
import { connectNextHop, type NextHop } from '../../link/next-hop';
import { acceptSecure } from '../../link/secure';
import { listen } from '../../rpc/listen';
import { RedialingChannel } from '../../rpc/redial';
import { type RpcProgram, RpcServer } from '../../rpc/server';
import { followKeys, type KeyRing } from '../../server/keys/ring';
import type { Flags } from './flags';

/** What the two daemons of a pair have in common on the disk. */
export function sharedFolder(): string {
  return join(gridmountPaths().state, 'gvfs');
}

/** A daemon's two ends: towards its clients, and towards the next hop. */
export interface Ends {
  hop: NextHop;
  /** Connects again whenever it has to. */
  channel: RedialingChannel;
  /** With a key list: what each key is bound to, and nothing once it is revoked. */
  termsOf?: KeyRing['termsOf'];
  /** On TCP and UDP. `inDatagrams` is for calls that come over UDP in clear. Resolves to the way to stop. */
  listen(programs: RpcProgram[], inDatagrams: RpcProgram[]): Promise<() => Promise<unknown>>;
}

/** Reads the keys, and checks that the next hop answers. Rejects with a `UserError`. */
export async function openEnds(flags: Flags, service: NextHop['service'], log: Log): Promise<Ends> {
  const { keyFile, keyListFile, port } = flags;
  const ring = keyListFile === undefined ? undefined : await followKeys(keyListFile, log);
  const keys = ring?.keys;
  const hop = { ...flags.nextHop, service, key: keyFile === undefined ? undefined : await readKeyFile(keyFile) };
  (await connectNextHop(hop)).close();
  return {
    hop,
    channel: new RedialingChannel(() => connectNextHop(hop)),
    termsOf: ring?.termsOf,
    async listen(programs, inDatagrams) {
      const server = new RpcServer(programs, log);
      const tcp = await listen({ port, server, secure: keys && ((socket) => acceptSecure(socket, keys)), log });
      const udp = await listenForDatagrams({ port, server, admit: keys ? { keys } : { inClear: inDatagrams }, log });
      return () => Promise.all([tcp.close(), udp.close(), ring?.close()]);
    },
  };
}
