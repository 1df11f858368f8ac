import { randomBytes } from 'node:crypto';
import { readdirSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { serveLoopback } from '../../core/agent/mounting/loopback-server';
import { macos } from '../../core/agent/mounting/macos';
import type { NfsClientAdapter } from '../../core/agent/mounting/nfs-client';
import { windows } from '../../core/agent/mounting/windows';
import { Access, type Handle, type Identity } from '../../core/fs/file-system';
import { silentLog } from '../../core/fs/log';
import { NfsClient } from '../../core/nfs/client';
import { MountClient } from '../../core/nfs/mount-client';
import { RpcConnection } from '../../core/rpc/connection';
import { connectTcp } from '../../core/rpc/tcp';
import { owner, Site } from '../cache/rig';
import { bytes, expectFailure, Workbench } from '../contract/workbench';
import { run, succeed } from '../support/gridmount-shell';
import { requirePrivateNamespace } from '../support/namespace';

const ANONYMOUS = { uid: 2 ** 32 - 2, gid: 2 ** 32 - 2, groups: [] };

/** A real cache and server behind the loopback server of one system. */
async function setUp(client: NfsClientAdapter, { caller = owner as Identity, sendFinderFiles = false } = {}) {
  requirePrivateNamespace();
  const site = await Site.start();
  onTestFinished(() => site.close());
  const laptop = await site.laptop();
  const finderFolder = join(site.folder, 'finder');
  const workspaceId = randomBytes(8).toString('hex');
  const start = async () => {
    const options = { workspaceId, fs: laptop.cache.fs, root: laptop.cache.root()!, log: silentLog };
    const server = await serveLoopback(
      { ...options, finderFolder: sendFinderFiles ? undefined : finderFolder },
      client,
    );
    onTestFinished(() => server.close());
    const connection = new RpcConnection(await connectTcp(server, { reservedPort: false }));
    const mount = (path: string) => new MountClient(connection).mount(caller, bytes(path));
    let root!: Handle;
    await server.guard.whileMounting('/secret', async () => (root = await mount('/secret')));
    return { server, mount, top: new Workbench({ fs: new NfsClient(connection), root, caller }) };
  };
  const onServer = async () => (await laptop.sync(), site.tree());
  return { site, laptop, finderFolder, start, onServer, ...(await start()) };
}

test('as on Windows: stock tools find each workspace through a portmapper of its own, with no uid', async () => {
  const both = [await setUp(windows), await setUp(windows)];
  for (const { server, site, onServer } of both) {
    expect(await succeed(run(['rpcinfo', '-p', server.host]))).toMatch(/100003 +3 +tcp +2049/);
    expect(await succeed(run(['rpcinfo', '-T', 'udp', server.host, '100005', '3']))).toContain('ready');
    expect(await succeed(run(['showmount', '-e', server.host]))).not.toContain('secret');
    const url = (share: string) => `nfs://${server.host}/${share}/file?uid=-2&gid=-2`;
    writeFileSync(join(site.folder, 'source'), server.host);
    expect((await run(['nfs-cp', join(site.folder, 'source'), url('guess')])).code).not.toBe(0);
    await succeed(run(['nfs-cp', join(site.folder, 'source'), url('secret')]));
    expect(await onServer()).toEqual({ file: server.host });
  }
  await expect(both[0].start()).rejects.toThrow('needs ports 111 and 2049');
});

test('as on Windows: times come with CREATE, the size before the data, and a save is two renames', async () => {
  const { top, site, onServer } = await setUp(windows, { caller: ANONYMOUS });
  const time = 1_600_000_000_000_000_000n;
  const { attributes } = await top.create('empty', { ...ANONYMOUS, mode: 0o755, size: 0n, atime: time, mtime: time });
  expect(attributes).toMatchObject({ mtime: time, uid: owner.uid });
  await top.file('report.docx', 'old');
  const draft = (await top.create('~WRD0000.tmp')).handle;
  await top.setattr(draft, { size: 3n });
  await top.write(draft, 'new');
  await top.rename('report.docx', '~WRL0001.tmp');
  await top.rename('~WRD0000.tmp', 'report.docx');
  await top.remove('~WRL0001.tmp');
  await expectFailure(top.lookup('desktop.ini'), 'NOENT');
  expect(await onServer()).toEqual({ empty: '', 'report.docx': 'new' });
  expect(statSync(site.path('empty'))).toMatchObject({ mtimeMs: 1_600_000_000_000, uid: owner.uid });
});

test("as on macOS: the owner's calls come from any port, and nobody else's are taken", async () => {
  const { top, mount } = await setUp(macos);
  expect(await top.names()).toEqual([]);
  await expectFailure(top.as({ uid: 502 }).getattr(), 'ACCES');
  await expectFailure(mount('/secret'), 'ACCES');
});

test("as on macOS: Finder's files work, follow their folder and last through a restart, all on this computer", async () => {
  const { top, laptop, server, start, onServer, finderFolder } = await setUp(macos);
  const folder = await top.mkdir('photos');
  await folder.file('cat.jpg', 'picture');
  const exclusive = (verifier: string) =>
    top.fs.create(owner, folder.dir, bytes('._cat.jpg'), { kind: 'exclusive', verifier: bytes(verifier) });
  const { handle } = await exclusive('12345678');
  expect((await exclusive('12345678')).handle).toEqual(handle);
  await expectFailure(exclusive('87654321'), 'EXIST');
  await top.write(handle, 'fork', 4096n);
  await top.fs.commit(owner, handle);
  await top.setattr(handle, { mode: 0o600, mtime: 5_000_000_000n });
  expect(await top.fs.access(owner, handle, Access.modify)).toBe(Access.modify);
  expect((await top.fs.pathconf(owner, handle)).maxNameLength).toBe(255);
  await folder.file('.DS_Store', 'icons');
  await folder.rename('cat.jpg', 'dog.jpg');
  await folder.rename('._cat.jpg', '._dog.jpg');
  await top.rename('photos', 'pets');
  expect(await onServer()).toEqual({ pets: '/', 'pets/dog.jpg': 'picture' });

  await server.close();
  await laptop.reopen();
  const again = (await start()).top;
  const pets = await again.enter('pets');
  expect(await pets.lookup('._dog.jpg')).toMatchObject({
    handle,
    attributes: { size: 4100n, mode: 0o600, mtime: 5_000_000_000n },
  });
  expect(await again.text(handle, 4096n)).toBe('fork');
  expect(await again.text(await pets.find('.DS_Store'))).toBe('icons');
  await expectFailure(pets.lookup('._cat.jpg'), 'NOENT');
  expect(await pets.names()).toEqual(['dog.jpg']);
  await pets.remove('dog.jpg');
  await again.rmdir('pets');
  await expectFailure(again.getattr(handle), 'STALE');
  expect(readdirSync(join(finderFolder, 'files'))).toEqual([]);
});

test("as on macOS: work under a name like Finder's is never left behind", async () => {
  const { top, site, laptop, onServer } = await setUp(macos);
  site.put({ '._theirs': 'unpacked there', '_config.yml': 'old' });
  await laptop.cache.refresh();
  const opened = await top.fs.create(owner, top.dir, bytes('._theirs'), { kind: 'unchecked', attributes: {} });
  await top.write(opened.handle, 'U');

  const temporary = await top.file('._config.yml.Ab12Cd', 'new', 0o444);
  const { fileId } = await top.getattr(temporary);
  await top.rename('._config.yml.Ab12Cd', '_config.yml');
  await top.write(temporary, ' and more', 3n);
  expect((await top.getattr(temporary)).fileId).toBe(fileId);
  await top.file('notes', 'mine');
  await top.rename('notes', '._notes');
  expect(await onServer()).toEqual({ '._theirs': 'Unpacked there', '_config.yml': 'new and more', '._notes': 'mine' });
  expect(statSync(site.path('_config.yml')).mode & 0o777).toBe(0o444);
});

test("as on macOS: Finder's files are sent when that is asked for", async () => {
  const { top, onServer } = await setUp(macos, { sendFinderFiles: true });
  await top.file('.DS_Store', 'icons');
  expect(await onServer()).toEqual({ '.DS_Store': 'icons' });
});
