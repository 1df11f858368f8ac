import * as fs from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it, onTestFinished } from 'vitest';
import { newKey } from '../../core/link/keys';
import { expectFailure } from '../contract/workbench';
import { startGanesha } from '../support/ganesha';
import { run, succeed } from '../support/gridmount-shell';
import { connect, makeSite, ROOT, startProxy, user, type Site } from './fixtures';

const key = newKey();

async function serve(site: Site, options) {
  const proxy = await startProxy(site, { keys: [key], host: '127.0.0.1', ...options });
  onTestFinished(proxy.close);
  const mount = (caller, path = site.folder) => connect(proxy.port, path, caller, key);
  return { ...proxy, mount };
}

async function ganeshaOver(site: Site) {
  const ganesha = await startGanesha({ directory: site.folder });
  onTestFinished(ganesha.stop);
  return ganesha;
}

describe.each([
  ['a directory', async () => undefined],
  ['Ganesha', ganeshaOver],
])('exports and maps over %s', (_, upstreamOf) => {
  it('maps 1000 to 100, and refuses an unmapped user, an unlisted host and a read-only write', async () => {
    const site = makeSite();
    const [home, archive, foreign] = ['home', 'archive', 'foreign'].map((name) => site.path(name));
    for (const path of [home, archive, foreign]) {
      fs.mkdirSync(path);
      fs.chownSync(path, 100, 100);
    }
    const map = site.config('map', 'uid 1000 100\ngid 1000 100\n');
    const exportsFile = site.config(
      'exports',
      `${home} localhost.localdomain(rw,map_static=${map})
       ${archive} 127.0.0.0/255.0.0.0(ro,map_static=${map})
       ${foreign} 192.0.2.1(rw,map_static=${map})`,
    );
    const { mount } = await serve(site, { source: { exportsFile, upstream: await upstreamOf(site) } });

    const at = await mount(user(1000), home);
    const file = await at.file('mine', 'content', 0o600);
    expect(fs.statSync(join(home, 'mine'))).toMatchObject({ uid: 100, gid: 100, size: 7 });
    expect(await at.getattr(file)).toMatchObject({ uid: 1000, gid: 1000 });
    for (const stranger of [user(1001), user(100), ROOT]) {
      await expectFailure(at.as(stranger).create('theirs'), 'ACCES');
      await expectFailure(at.as(stranger).read(file), 'ACCES');
    }
    await expect(mount(user(1000), foreign)).rejects.toMatchObject({ kind: 'denied' });
    await expect(mount(user(1000), site.folder)).rejects.toMatchObject({ kind: 'not-exported' });
    await expectFailure((await mount(user(1000), archive)).create('new'), 'ROFS');
  });

  it('keeps .. inside the export, also from a folder that was moved out', async () => {
    const site = makeSite();
    fs.mkdirSync(site.path('part/a/b'), { recursive: true });
    const upstream = await upstreamOf(site);
    const exporting = (file: string, path: string) => ({
      exportsFile: site.config(file, `${path} *(no_root_squash)`),
      upstream,
    });
    const administrator = await (await serve(site, { source: exporting('whole.exports', site.folder) })).mount(ROOT);
    const { mount } = await serve(site, { source: exporting('part.exports', site.path('part')) });
    const at = await mount(user(1000), site.path('part'));
    expect(await at.find('a/b/../../../..')).toEqual(at.root);
    const listed = (await at.list({ detailed: true })).find(({ name }) => `${name}` === '..');
    expect(listed?.handle ?? at.root).toEqual(at.root);
    expect(listed?.fileId).toBe((await at.getattr()).fileId);

    const folder = await at.enter('a/b');
    await (await administrator.enter('part/a')).rename('b', 'b', administrator);
    await expectFailure(folder.lookup('..'), 'STALE');
  });

  it('keeps a handle good while the proxy restarts', async () => {
    const site = makeSite();
    const exportsFile = site.config('exports', `${site.folder} 127.0.0.1(no_root_squash)`);
    const source = { exportsFile, upstream: await upstreamOf(site) };
    const first = await serve(site, { source });
    const file = await (await first.mount(ROOT)).file('a', 'before');
    await first.close();
    const at = await (await serve(site, { source })).mount(ROOT);
    await at.write(file, ' and after', 6n);
    expect(await at.text(file)).toBe('before and after');
  });
});

describe('a server proxy', () => {
  it('says which export its upstream lacks', async () => {
    const site = makeSite();
    const source = { exportsFile: site.config('exports', `\n${site.outside} *`), upstream: await ganeshaOver(site) };
    await expect(startProxy(site, { source })).rejects.toThrow(/exports, line 2: Cannot mount .*export-not from/);
  });

  it("run by root with keys, shows root's files as the holder's, and keeps every owner", async () => {
    const site = makeSite();
    const { mount } = await serve(site, {});
    const [asUser, asRoot] = [await mount(user(1000)), await mount(ROOT)];
    const { handle, attributes } = await asUser.create('a');
    expect([attributes.uid, fs.statSync(site.path('a')).uid]).toEqual([1000, 0]);
    await asRoot.setattr(handle, { uid: 1000, gid: 77 });
    expect(fs.statSync(site.path('a'))).toMatchObject({ uid: 1000, gid: 77 });
    expect((await asUser.getattr(handle)).uid).not.toBe(1000);
  });

  it('without keys, serves libnfs on loopback alone, with root squashed', async () => {
    const site = makeSite();
    fs.chmodSync(site.folder, 0o777);
    const { port } = await serve(site, { keys: 'none', host: undefined });
    const url = `nfs://127.0.0.1${site.path('copy')}?nfsport=${port}&mountport=${port}`;
    await succeed(run(['nfs-cp', site.config('original', 'content'), url]));
    expect(await succeed(run(['nfs-cat', url]))).toBe('content');
    expect(fs.statSync(site.path('copy')).uid).toBe(65534);
    expect(await succeed(run(['ss', '-Hltn', `sport = :${port}`]))).toContain(`127.0.0.1:${port}`);
  });
});
