import type { AdmissionOptions } from '../access/admission';
import type { Configuration } from '../access/gate';
import { Guard } from '../access/guard';
import type { Peer } from '../fs/file-system';
import { mountProgram } from '../nfs/mount-server';
import { nfsProgram } from '../nfs/server';
import { oldMountPrograms } from '../nfs/v2/mount';
import { nfsV2Program } from '../nfs/v2/server';
import type { RpcProgram, RpcServer } from '../rpc/server';
import type { HoldingLimits } from './extension/holdings';
import { createExtension } from './extension/program';
import { HandleAliases } from './handle-aliases';
import { loadHandleSecret } from './handle-secret';
import { openMountTable } from './mount-files';
import { allowsVersion, conductOf, type Settings } from './settings';
import { openSource, type Loaded, type Source, type Surroundings } from './sources';
import { WatchfulServer } from './watchful-server';

const KEY_CHECK_MS = 250;

export interface AssemblyOptions extends Surroundings, Pick<AdmissionOptions, 'termsOf'> {
  source: Source;
  /** Whether every caller has proved who they are. Of a single folder, they then act as the server's user. */
  isAuthenticated: boolean;
  /** These override the ones in a store of shares. */
  settings?: Settings;
  holdingLimits?: HoldingLimits;
}

export interface Assembly {
  /** Offers NFS, MOUNT and the extension program on any stream. */
  server: RpcServer;
  /** Those on offer at this moment. */
  programs: readonly RpcProgram[];
  reload(): void;
  close(): Promise<void>;
}

/** One server with keys and one without may serve the same thing. */
function nameOf({ source, isAuthenticated }: AssemblyOptions): string {
  const path =
    'directory' in source ? source.directory : 'exportsFile' in source ? source.exportsFile : source.sharesFolder;
  return `${isAuthenticated} ${path}`;
}

/** Everything of a server proxy but its port. It follows changes to its policy. Rejects with a `UserError`. */
export async function assembleServer(options: AssemblyOptions): Promise<Assembly> {
  const { stateDirectory, termsOf, resolver, databases, log } = options;
  const secret = await loadHandleSecret(stateDirectory);
  const table = await openMountTable(stateDirectory, nameOf(options), log);
  const source = await openSource(options.source, options.isAuthenticated, options);
  // Only a stock client speaks version 2, and none of those has a key.
  const aliases = options.isAuthenticated ? undefined : await HandleAliases.open(stateDirectory, log);
  const isRenewal = table.isMountedByKey.bind(table);
  const guard = new Guard({ exports: [], secret, termsOf, resolver, databases, isRenewal, log });
  const extension = createExtension(guard, stateDirectory, log, options.holdingLimits);
  const programs: RpcProgram[] = [];
  const server = new WatchfulServer(programs, log);
  const mount = mountProgram(guard, table);
  const version2 = aliases ? [nfsV2Program(extension.fs, aliases, log), ...oldMountPrograms(mount, aliases)] : [];
  const version3 = [nfsProgram(extension.fs, log), mount, extension.program];

  // The guard refuses each request by itself. Closing also ends the calls that are being held.
  const cut = (peer: Peer, reason: string): void => {
    log.info({ address: peer.address, keyId: peer.keyId, reason }, 'Closed a connection');
    server.connections.get(peer)?.destroy();
  };
  const apply = ({ settings: stored = new Map<string, string>(), ...loaded }: Loaded): void => {
    const settings = new Map([...stored, ...(options.settings ?? [])]);
    const configuration: Configuration = { ...loaded, conduct: conductOf(settings) };
    guard.reconfigure(configuration);
    table.showsOtherHosts = configuration.conduct?.showmountInfo !== 'none';
    const offered = [allowsVersion(settings, 2) ? version2 : [], allowsVersion(settings, 3) ? version3 : []];
    programs.splice(0, Infinity, ...offered.flat());
    if (programs.length === 0) log.warn({}, 'server_versmin and server_versmax leave no version to serve');
    for (const peer of server.connections.keys()) {
      const check = (isUpheld: boolean): unknown =>
        (isUpheld && programs.length > 0) || cut(peer, 'its access has changed');
      guard.upholds(peer).then(check, () => check(false));
    }
  };
  apply(source);
  source.follow(apply);
  const checkKeys = (): void => {
    for (const peer of server.connections.keys()) {
      if (peer.keyId !== undefined && !termsOf?.(peer.keyId)) cut(peer, 'its key is revoked or has expired');
    }
  };
  const keyCheck = termsOf && setInterval(checkKeys, KEY_CHECK_MS).unref();

  return {
    server,
    programs,
    reload: () => source.reload(),
    async close() {
      clearInterval(keyCheck);
      extension.close();
      await source.close();
      aliases?.close();
    },
  };
}
