import * as fs from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { Guard } from '../../core/access/guard';
import { singleFolderPolicy } from '../../core/access/policy';
import { Seal } from '../../core/access/seal';
import { Access } from '../../core/fs/file-system';
import { silentLog } from '../../core/fs/log';
import { bytes, expectFailure } from '../contract/workbench';
import { makeSite, openSite, ROOT, user } from '../server/fixtures';
import { from, guardFor } from './fixtures';

function writableSite(...folders: string[]) {
  const site = makeSite();
  for (const name of ['', ...folders]) {
    fs.mkdirSync(site.path(name), { recursive: true });
    fs.chmodSync(site.path(name), 0o777);
  }
  return site;
}

describe('mounting', () => {
  it('takes an export or a folder under it, and nothing else', async () => {
    const site = writableSite('a/b');
    fs.symlinkSync(site.outside, site.path('link'));
    const { mount } = await guardFor(site, 'DIR *');
    const at = await mount();
    expect((await mount(undefined, `${site.folder}//a/./x/../b/`)).dir).toEqual(await at.find('a/b'));
    for (const path of [site.outside, site.top, `${site.folder}/../export-not`, site.path('missing')]) {
      await expectFailure(mount(undefined, path), 'NOENT');
    }
    await expectFailure(mount(undefined, site.path('link')), 'NOTDIR');
  });

  it('takes an export that is a symlink by either path', async () => {
    const site = writableSite();
    const alias = join(site.top, 'alias');
    fs.symlinkSync(site.folder, alias);
    const { mount } = await guardFor(site, `${alias} *`);
    expect((await mount(undefined, alias)).dir).toEqual((await mount()).dir);
  });

  it('checks the host on every request, and offers it only its own exports', async () => {
    const site = writableSite();
    const { guard, mount } = await guardFor(site, `DIR clnt.acis.example\n${site.outside} 192.0.2.66`);
    const at = await mount();
    await expectFailure(mount(from('192.0.2.66')), 'ACCES');
    await expectFailure(at.as(from('192.0.2.66')).getattr(), 'ACCES');
    expect(await guard.exports(at.caller)).toEqual([{ path: bytes(site.folder), clients: ['clnt.acis.example'] }]);
  });

  it('lets the most specific client decide', async () => {
    const { guard, mount } = await guardFor(writableSite(), 'DIR *(rw) 192.0.2.0/24(ro)\nDIR 192.0.2.1(rw)');
    const isReadOnly = async (address) => (await guard.standing(from(address), (await mount()).dir)).readOnly;
    expect(await Promise.all(['192.0.2.1', '192.0.2.2', '198.51.100.1'].map(isReadOnly))).toEqual([false, true, false]);
  });

  it('grants nothing wider while a name cannot be checked', async () => {
    const { mount } = await guardFor(writableSite(), 'DIR down.example(ro) *(rw) 192.0.2.9(rw)');
    await expectFailure(mount(), 'JUKEBOX');
    await mount(from('192.0.2.9'));
  });

  it('asks a secure export for a reserved port or a key', async () => {
    const { mount } = await guardFor(writableSite(), 'DIR *(secure)');
    await expectFailure(mount(from('192.0.2.1', user(1000), 1024)), 'ACCES');
    const at = await mount(from('192.0.2.1', user(1000), 1023));
    await expectFailure(at.as(from('192.0.2.1')).getattr(), 'ACCES');
    await (await mount(from('192.0.2.1', user(1000), 40_000, 'key'))).create('a');
  });
});

describe('sealed handles', () => {
  it('are refused with any byte changed, cut or added', async () => {
    const at = await (await guardFor(writableSite(), 'DIR *')).mount();
    const { handle } = await at.create('a');
    for (const index of handle.keys()) {
      const forged = Buffer.from(handle);
      forged[index] ^= 1;
      await expectFailure(at.getattr(forged), 'STALE', 'BADHANDLE');
      await expectFailure(at.getattr(handle.subarray(0, index)), 'STALE', 'BADHANDLE');
    }
    await expectFailure(at.getattr(Buffer.concat([handle, bytes('x')])), 'STALE');
  });

  it('last across a restart and an edit, for as long as their export does', async () => {
    const site = writableSite();
    const first = await guardFor(site, 'DIR *');
    const file = await (await first.mount()).file('a', 'content');
    await first.close();
    const edited = await (await guardFor(site, `${site.outside} *\nDIR/ 192.0.2.1(ro)`)).mount();
    expect(await edited.text(file)).toBe('content');
    const withdrawn = await (await guardFor(site, `${site.top} *`)).mount(undefined, site.top);
    await expectFailure(withdrawn.getattr(file), 'STALE');
    expect(fs.statSync(join(site.stateDirectory, 'handle-secret')).mode & 0o777).toBe(0o600);
  });

  it.each([
    ['{"version":2}', /newer Gridmount/],
    ['', /is damaged/],
  ])('are not made from a secret file of %j', async (text, message) => {
    const site = writableSite();
    const path = site.config('state/handle-secret', text);
    await expect(guardFor(site, 'DIR *')).rejects.toThrow(message);
    expect(fs.readFileSync(path, 'utf8')).toBe(text);
  });

  it('fit in 64 bytes, or say that they cannot', () => {
    const seal = new Seal(bytes('secret'), bytes('/a'));
    expect(seal.wrap(Buffer.alloc(51))).toHaveLength(64);
    expect(() => seal.wrap(Buffer.alloc(52))).toThrow(/handle of 52 bytes/);
  });
});

describe('the rules of an export', () => {
  it('refuse every change to a read-only one', async () => {
    const site = writableSite('sub');
    fs.writeFileSync(site.path('a'), 'content');
    const at = await (await guardFor(site, 'DIR *(ro,no_root_squash)')).mount(from('192.0.2.1', ROOT));
    const file = await at.find('a');
    const changes = [
      () => at.create('b'),
      () => at.mkdir('b'),
      () => at.symlink('b', 'a'),
      () => at.fs.mknod(at.caller, at.dir, bytes('b'), { type: 'fifo' }, {}),
      () => at.link(file, 'b'),
      () => at.write(file, 'x'),
      () => at.setattr(file, { size: 0n }),
      () => at.rename('a', 'b'),
      () => at.remove('a'),
      () => at.rmdir('sub'),
    ];
    for (const change of changes) await expectFailure(change(), 'ROFS');
    expect(await at.fs.access(at.caller, at.dir, Access.all)).toBe(Access.read | Access.lookup);
    expect(await at.text(file)).toBe('content');
  });

  it('allow no rename or link into another', async () => {
    const site = writableSite('one', 'two');
    const { mount } = await guardFor(site, 'DIR/one *\nDIR/two *');
    const [one, two] = [await mount(undefined, site.path('one')), await mount(undefined, site.path('two'))];
    const { handle } = await one.create('a');
    await expectFailure(one.rename('a', 'a', two), 'XDEV');
    await expectFailure(two.link(handle, 'a'), 'XDEV');
  });

  it('apply to an export inside another, however it is reached', async () => {
    const site = writableSite('a/private/deep', 'a/archive', 'a/theirs', 'b/private');
    const exports = 'DIR *\nDIR/a/private *(noaccess)\nDIR/a/archive *(ro)\nDIR/a/theirs 192.0.2.9(ro)';
    const { mount } = await guardFor(site, exports);
    const at = await mount();
    const [parent, hidden] = [await at.enter('a'), await at.enter('a/private')];
    expect(await hidden.names()).toEqual([]);
    await expectFailure(hidden.lookup('deep'), 'ACCES');
    await expectFailure(mount(undefined, site.path('a/private')), 'ACCES');
    await expectFailure(mount(undefined, site.path('a/private/deep')), 'ACCES');
    const listed = (await parent.list({ detailed: true })).find(({ name }) => `${name}` === 'private');
    expect(listed?.handle).toEqual(hidden.dir);
    await expectFailure((await at.enter('a/archive')).create('x'), 'ROFS');
    await expectFailure(parent.rename('private', 'public'), 'ACCES');
    await expectFailure(at.rename('a', 'c'), 'ACCES');
    await (await at.enter('a/theirs')).create('x');
    await (await at.enter('b/private')).create('x');
  });

  it('make absolute symlinks relative when asked', async () => {
    const site = writableSite('a');
    fs.symlinkSync('/data/x', site.path('a/link'));
    const at = await (await guardFor(site, 'DIR *(link_relative)')).mount();
    const target = `${await at.fs.readlink(at.caller, await at.find('a/link'))}`;
    expect(target).toBe(`${'../'.repeat(site.folder.split('/').length)}data/x`);
  });
});

describe('identities', () => {
  it('are mapped in every request and back in every reply', async () => {
    const site = writableSite();
    site.config('map', 'uid 1000 100\ngid 1000 100\ngid 2000 200');
    const { guard, mount } = await guardFor(site, 'DIR *(map_static=map)');
    const at = await mount(from('192.0.2.1', user(1000, 1000, 2000)));
    const made = await at.fs.mkdir(at.caller, at.dir, bytes('home'), { uid: 1000, gid: 1000 });
    const home = at.at(made.handle);
    const { handle: file, attributes, directory } = await home.create('a');
    const linked = await home.link(file, 'b');
    const renamed = await home.rename('b', 'c');
    const listing = await at.fs.readdir(at.caller, home.dir, { cookie: 0n, limit: 9, detailed: true });
    const replies = [
      ...[made.attributes, attributes, directory.after, linked.attributes, linked.directory.after],
      ...[renamed.from.after, renamed.to.after, listing.attributes, listing.entries.at(-1)!.attributes],
      await at.getattr(file),
      (await home.lookup('a')).attributes,
      (await at.setattr(file, { mode: 0o600 })).after,
      (await at.fs.write(at.caller, file, 0n, bytes('x'), 'unstable')).file.after,
      (await at.fs.commit(at.caller, file)).file.after,
      (await at.fs.read(at.caller, file, 0n, 1)).attributes,
      (await home.remove('c')).after,
    ];
    for (const reply of replies) expect(reply).toMatchObject({ uid: 1000, gid: 1000 });

    expect((await at.setattr(file, { gid: 2000 })).after?.gid).toBe(2000);
    expect(fs.statSync(site.path('home/a'))).toMatchObject({ uid: 100, gid: 200 });
    await expectFailure(at.setattr(file, { gid: 200 }), 'PERM');
    expect(await at.getattr()).toMatchObject({ uid: 65534, gid: 65534 });
    const standing = { uid: 1000, gid: 1000, groups: [2000], privileged: false, readOnly: false };
    expect(await guard.standing(at.caller, file)).toEqual(standing);
  });

  it('give a squashed root no devices, set-id files or gifts', async () => {
    const { guard, mount } = await guardFor(writableSite(), 'DIR *');
    const at = await mount(from('192.0.2.1', ROOT));
    const disk = { type: 'block', device: { major: 240, minor: 0 } } as const;
    await expectFailure(at.fs.mknod(at.caller, at.dir, bytes('disk'), disk, {}), 'PERM');
    const { handle, attributes } = await at.create('a', { mode: 0o6755, uid: 0 });
    expect(attributes).toMatchObject({ uid: 65534, mode: 0o755 });
    expect((await at.setattr(handle, { mode: 0o4755 })).after?.mode).toBe(0o755);
    await expectFailure(at.setattr(handle, { uid: 5 }), 'PERM');
    expect(await guard.standing(at.caller, at.dir)).toMatchObject({ uid: 65534, privileged: false });
  });

  it.each([
    [ROOT, user(1000), true],
    [ROOT, ROOT, true],
    [user(4321, 4322, 4400), ROOT, false],
  ])('in the personal case, are as privileged as the server (%j for %j)', async (server, caller, privileged) => {
    const site = writableSite();
    const [exported] = singleFolderPolicy(bytes(site.folder), { kind: 'personal', user: server });
    const { fs: files, root } = await openSite(site);
    const exports = [{ exported, fs: files, root, realPath: exported.path, isConfined: true }];
    const guard = new Guard({ exports, secret: bytes('secret'), log: silentLog });
    const standing = await guard.standing(caller, await guard.mount(caller, exported.path));
    expect(standing).toMatchObject({ uid: caller.uid, gid: caller.gid, privileged, readOnly: false });
  });
});
