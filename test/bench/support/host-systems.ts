import { closeSync, openSync, readlinkSync, realpathSync } from 'node:fs';
import { join } from 'node:path';
import koffi from 'koffi';
import { expect } from 'vitest';
import { testElectron } from '../../../build/setup/test-electron';
import { Client, type ClientOptions, type Server, startServer } from '../../support/gridmount';
import { ownAccount } from '../../support/gridmount-account';
import { filesUnder } from './fixtures';
import { hostShell, type Mount, peakResidentBytes, type Site, type System } from './system';

const POSIX_FADV_DONTNEED = 4;
const advise = koffi.load('libc.so.6').func('int posix_fadvise(int fd, long offset, long length, int advice)');

/** Drops a file that is safely on disk from the page cache, and leaves the rest of the machine's cache alone. */
export function evict(path: string): void {
  const descriptor = openSync(path, 'r');
  advise(descriptor, 0, 0, POSIX_FADV_DONTNEED);
  closeSync(descriptor);
}

export const localDisk: System = {
  name: 'local',
  label: 'Local disk',
  role: 'baseline',
  async mount({ directory }) {
    for (const file of filesUnder(directory)) evict(join(directory, file));
    return { path: directory, shell: hostShell };
  },
};

export async function serveGridmount({ directory, unwatched, teardown }: Site): Promise<Server> {
  return teardown.closing(await startServer({ directory, source: [directory, ...(unwatched ? ['--no-watch'] : [])] }));
}

async function mountOverFuse(site: Site, runtime: string, env: ClientOptions['env']): Promise<Mount> {
  const server = await serveGridmount(site);
  const url = server.urlVia(await site.through(server.port));
  const account = { ...ownAccount, gridmount: [runtime, ...ownAccount.gridmount.slice(1)] };
  const client = site.teardown.closing(new Client({ account, env }));
  const path = await client.mount('bench', { url, keyFile: server.keyFile });
  const [agent] = client.agentPids();
  expect(readlinkSync(`/proc/${agent}/exe`)).toBe(realpathSync(runtime));
  return {
    path,
    shell: hostShell,
    linkRequests: async () => (await client.workspace('bench')).linkRequests,
    peakResidentBytes: () => peakResidentBytes(agent),
  };
}

export const gridmount: System = {
  name: 'gridmount',
  label: 'Gridmount',
  role: 'subject',
  mount: (site) => mountOverFuse(site, process.execPath, {}),
};

export const gridmountInElectron: System = {
  name: 'electron',
  label: 'Gridmount in Electron',
  role: 'variant',
  mount: (site) => mountOverFuse(site, testElectron(), { ELECTRON_RUN_AS_NODE: '1' }),
};
