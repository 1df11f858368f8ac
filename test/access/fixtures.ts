import { onTestFinished } from 'vitest';
import { Guard } from '../../core/access/guard';
import type { Resolver } from '../../core/access/resolver';
import type { Caller } from '../../core/fs/file-system';
import { silentLog } from '../../core/fs/log';
import { loadHandleSecret } from '../../core/server/handle-secret';
import { openSource } from '../../core/server/sources';
import { bytes, Workbench } from '../contract/workbench';
import { user, type Site } from '../server/fixtures';

const hosts = {
  'clnt.acis.example': ['192.0.2.1', '2001:db8::1'],
  'deep.lab.acis.example': ['192.0.2.2'],
};
const reverse = {
  '192.0.2.1': ['CLNT.acis.example.'],
  '192.0.2.2': ['deep.lab.acis.example'],
  '192.0.2.66': ['clnt.acis.example'],
};

export const fakeResolver: Resolver = {
  async addressesOf(name) {
    if (name === 'down.example') throw new Error('timed out');
    return hosts[name] ?? [];
  },
  namesOf: async (address) => reverse[address] ?? [],
  netgroup: async (name) => ({ Lab: ['Clnt.acis.example'], all: [''] })[name] ?? [],
};

export const from = (address: string, identity = user(1000), port = 40_000, keyId?: string): Caller => ({
  ...identity,
  peer: { address, port, keyId },
});

/** A guard over real folders. In the exports, DIR stands for the site's folder. */
export async function guardFor(site: Site, exports: string) {
  const exportsFile = site.config('exports', exports.replaceAll('DIR', site.folder));
  const source = await openSource({ exportsFile }, false, { stateDirectory: site.stateDirectory, log: silentLog });
  onTestFinished(source.close);
  const secret = await loadHandleSecret(site.stateDirectory);
  const guard = new Guard({ exports: source.exports, secret, resolver: fakeResolver, log: silentLog });
  const mount = async (caller: Caller = from('192.0.2.1'), path = site.folder) =>
    new Workbench({ fs: guard, caller, root: await guard.mount(caller, bytes(path)) });
  return { guard, mount, close: source.close };
}
