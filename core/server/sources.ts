import { resolve } from 'node:path';
import type { Databases } from '../access/databases';
import { readExportsFile } from '../access/exports-file';
import type { Configuration } from '../access/gate';
import { IDS_AS_SENT, singleFolderPolicy, type Policy } from '../access/policy';
import type { Resolver } from '../access/resolver';
import type { BackedExport } from '../access/shares';
import type { Log } from '../fs/log';
import { folderBackend, upstreamBackend, type UpstreamAddress } from './backends';
import { serverIdentity } from './directory/open-directory';
import type { Settings } from './settings';
import { ServedShares } from './shares/served-shares';
import { checkUnprivileged } from './unprivileged';
import { Watchlist } from './watchlist';

export type Source =
  | { directory: string }
  | { exportsFile: string; upstream?: UpstreamAddress }
  /** The folder with the store that `sharemgr` manages. */
  | { sharesFolder: string };

export interface Loaded extends Configuration {
  settings?: Settings;
}

export interface OpenSource extends Loaded {
  /** Calls back with each later configuration that can be used. */
  follow(apply: (loaded: Loaded) => void): void;
  /** Reads everything again, for changes that are in no file of ours. */
  reload(): void;
  close(): Promise<void>;
}

export interface Surroundings {
  stateDirectory: string;
  log: Log;
  /** Whether to ask the kernel about changes to folders. */
  watch?: boolean;
  /** The system's, unless given. */
  resolver?: Resolver;
  databases?: Databases;
}

/** Compiles the policy and opens what it exports. Rejects with a `UserError`. */
export async function openSource(source: Source, hasKeys: boolean, surroundings: Surroundings): Promise<OpenSource> {
  const { stateDirectory, log, watch } = surroundings;
  const address = 'exportsFile' in source ? source.upstream : undefined;
  const backend = address ? upstreamBackend(address) : folderBackend({ stateDirectory, log, watch });
  let shares: ServedShares | undefined;
  const watchlist = new Watchlist();
  const user = serverIdentity();

  const back = async (policy: Policy): Promise<Loaded> => {
    if (!address && user.uid !== 0) checkUnprivileged(policy, user, log);
    const exports: BackedExport[] = [];
    for (const exported of policy) exports.push(await backend.open(exported));
    return { exports };
  };
  const load = async (isReload: boolean): Promise<Loaded> => {
    // Taking out the last line withdraws the last export.
    const options = { read: watchlist.read, mayBeEmpty: isReload };
    if ('exportsFile' in source) return back(await readExportsFile(source.exportsFile, options));
    if ('directory' in source) {
      const ids = hasKeys ? { kind: 'personal' as const, user } : IDS_AS_SENT;
      return back(singleFolderPolicy(Buffer.from(resolve(source.directory)), ids));
    }
    shares ??= new ServedShares(source.sharesFolder, backend, surroundings);
    return shares.load(watchlist);
  };
  const close = async (): Promise<void> => {
    await watchlist.close();
    await shares?.close();
    await backend.close();
  };

  const first = await load(false).catch(async (error: unknown) => {
    await close();
    throw error;
  });
  await backend.keepOnly(first.exports);
  const follow = (apply: (loaded: Loaded) => void): void =>
    watchlist.follow(async () => {
      const loaded = await load(true);
      apply(loaded);
      log.info({ exports: loaded.exports.length }, 'Reloaded the policy');
      await backend.keepOnly(loaded.exports);
    }, log);
  const reload = (): void => {
    shares?.forgetNames();
    watchlist.prompt();
  };
  return { ...first, follow, reload, close };
}
