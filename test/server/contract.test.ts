import { chownSync, mkdirSync } from 'node:fs';
import { Guard } from '../../core/access/guard';
import { silentLog } from '../../core/fs/log';
import { newKey } from '../../core/link/keys';
import type { Evidence } from '../../core/server/directory/handles';
import { openDirectory } from '../../core/server/directory/open-directory';
import { openSource } from '../../core/server/sources';
import { describeContract } from '../contract/suite';
import { bytes } from '../contract/workbench';
import { startGanesha } from '../support/ganesha';
import { makeScratch, removeScratch } from '../support/scratch';
import { connect, makeSite, ROOT, startProxy, user } from './fixtures';

function overDirectory(caller, evidence?: Evidence) {
  return async () => {
    const { top, folder, stateDirectory } = makeSite(makeScratch());
    chownSync(folder, caller.uid, caller.gid);
    const { fs, root, close } = await openDirectory({ path: folder, stateDirectory, log: silentLog, evidence });
    return { fs, root, caller, close: () => close().then(() => removeScratch(top)) };
  };
}

describeContract('a directory, as root', overDirectory(ROOT));
describeContract('a directory, on behalf of a user', overDirectory(user(1000)));
describeContract('a directory without birth times', overDirectory(ROOT, 'place'));

describeContract('the guard with an identity map', async () => {
  const site = makeSite(makeScratch());
  chownSync(site.folder, 100, 100);
  site.config('map', 'uid 1000 100\ngid 1000 100\n');
  const exportsFile = site.config('exports', `${site.folder} localhost(rw,map_static=map)\n`);
  const source = await openSource({ exportsFile }, false, { stateDirectory: site.stateDirectory, log: silentLog });
  const fs = new Guard({ exports: source.exports, secret: newKey(), log: silentLog });
  const caller = user(1000);
  const root = await fs.mount(caller, bytes(site.folder));
  return { fs, root, caller, close: () => source.close().then(() => removeScratch(site.top)) };
});

describeContract('a server proxy with Ganesha upstream', async () => {
  const site = makeSite(makeScratch());
  const ganesha = await startGanesha({ directory: site.folder });
  mkdirSync(site.path('part'));
  chownSync(site.path('part'), 1000, 1000);
  const exportsFile = site.config('exports', `${site.path('part')} 127.0.0.1(rw)\n`);
  const proxy = await startProxy(site, { source: { exportsFile, upstream: ganesha } });
  const at = await connect(proxy.port, site.path('part'), user(1000));
  return {
    ...at,
    async close() {
      at.close();
      await proxy.close();
      await ganesha.stop();
      removeScratch(site.top);
    },
  };
});
