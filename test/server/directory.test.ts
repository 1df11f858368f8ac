import * as fs from 'node:fs';
import fc from 'fast-check';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { FsError } from '../../core/fs/errors';
import { Access } from '../../core/fs/file-system';
import { system } from '../../core/server/directory/system';
import { bytes, expectFailure } from '../contract/workbench';
import { seeded } from '../support/seeded';
import { makeSite, openSite, user } from './fixtures';

function spyOn<Call extends 'fsync' | 'readdir'>(call: Call) {
  const spy = vi.spyOn(system, call as 'fsync');
  onTestFinished(() => spy.mockRestore());
  return spy;
}

describe('a served directory', () => {
  it('sets any whole microsecond exactly', async () => {
    const at = await openSite(makeSite());
    const { handle } = await at.create('a');
    const times = fc.bigInt(-(10n ** 15n), 2n ** 32n * 1_000_000n - 1n).map((microseconds) => microseconds * 1000n);
    const isExact = async (atime: bigint, mtime: bigint) => {
      await at.setattr(handle, { mtime });
      expect((await at.setattr(handle, { atime })).after).toMatchObject({ atime, mtime });
    };
    await fc.assert(fc.asyncProperty(times, times, isExact), seeded(200));
  });

  it('gives transitions that chain, also for concurrent changes', async () => {
    const at = await openSite(makeSite());
    const { handle } = await at.create('a');
    const write = (index: number) => at.fs.write(at.caller, handle, BigInt(index), bytes('x'), 'unstable');
    const steps = (await Promise.all(Array.from({ length: 30 }, (_, index) => write(index)))).map(({ file }) => file);
    const [befores, afters] = [steps.map(({ before }) => before!.size), steps.map(({ after }) => after!.size)];
    expect([...befores, 30n].sort()).toEqual([0n, ...afters].sort());
  });

  it('refuses an offset that it could not keep exact', async () => {
    const at = await openSite(makeSite());
    const file = await at.file('a', 'content');
    await expectFailure(at.write(file, 'x', 2n ** 53n + 1n), 'FBIG');
    expect(await at.text(file, 2n ** 63n)).toBe('');
  });

  it('syncs what each change touched before it returns', async () => {
    const site = makeSite();
    const at = await openSite(site);
    const [sub, file] = [await at.mkdir('sub'), await at.file('file', 'x')];
    const { fsync } = system;
    let synced: string[] = [];
    spyOn('fsync').mockImplementation(async (fd) => {
      await fsync(fd);
      synced.push(fs.readlinkSync(`/proc/self/fd/${fd}`).slice(site.folder.length) || '/');
    });
    const syncsOf = async (change: Promise<unknown>) => ((synced = []), await change, synced.sort());
    expect(await syncsOf(at.create('new'))).toEqual(['/', '/new']);
    expect(await syncsOf(at.mkdir('dir'))).toEqual(['/', '/dir']);
    expect(await syncsOf(at.rename('new', 'moved', sub))).toEqual(['/', '/sub']);
    expect(await syncsOf(sub.remove('moved'))).toEqual(['/sub']);
    expect(await syncsOf(sub.link(file, 'link'))).toEqual(['/file', '/sub']);
    expect(await syncsOf(at.setattr(file, { mode: 0 }))).toEqual(['/file']);
    expect(await syncsOf(at.write(file, 'y'))).toEqual([]);
    expect(await syncsOf(at.fs.commit(at.caller, file))).toEqual(['/file']);
  });

  it('shares one fsync among changes that wait together', async () => {
    const site = makeSite();
    const at = await openSite(site);
    const names = Array.from({ length: 50 }, (_, index) => `file-${index}`);
    for (const name of names) fs.writeFileSync(site.path(name), '');
    const isDone = () => fs.readdirSync(site.folder).length === 0;
    const fsync = spyOn('fsync').mockImplementation(async () => void (await vi.waitUntil(isDone, 30_000)));
    await Promise.all(names.map((name) => at.remove(name)));
    expect(fsync.mock.calls.length).toBeOneOf([2, 3]);
  });

  it('changes its verifier at each start, and when the disk loses data', async () => {
    const site = makeSite();
    const [first, second] = [await openSite(site), await openSite(site)];
    const file = await first.file('a', 'x');
    const verifierOf = async (at) => (await at.fs.commit(at.caller, file)).verifier;
    const original = await verifierOf(first);
    expect(await verifierOf(second)).not.toEqual(original);
    spyOn('fsync').mockRejectedValueOnce(new FsError('IO'));
    await expectFailure(verifierOf(first), 'IO');
    expect(await verifierOf(first)).not.toEqual(original);
  });

  it('reads a large folder only a few times, though it changes between pages', async () => {
    const site = makeSite();
    fs.writeFileSync(site.path('0'), '');
    for (let index = 1; index < 10_000; index++) fs.linkSync(site.path('0'), site.path(`${index}`));
    const at = await openSite(site);
    const readdir = spyOn('readdir');
    const entries = await at.list({ limit: 100 }, async (page) => fs.rmSync(site.path(page[0].name.toString())));
    expect(new Set(entries.map(({ name }) => name.toString())).size).toBe(10_002);
    expect(entries).toHaveLength(10_002);
    expect(readdir.mock.calls.length).toBeLessThan(8);
  });

  it('continues a listing after a restart', async () => {
    const site = makeSite();
    for (const name of 'abcdef') fs.writeFileSync(site.path(name), '');
    const all = await (await openSite(site)).list();
    const at = await openSite(site);
    const rest = await at.fs.readdir(at.caller, at.dir, { cookie: all[4].cookie, limit: 10, detailed: false });
    expect(rest.entries).toEqual(all.slice(5));
  });

  it('leaves no descriptor open', async () => {
    const at = await openSite(makeSite());
    const count = () => fs.readdirSync('/proc/self/fd').length;
    const before = count();
    const file = await at.file('a', 'x');
    await at.link(file, 'b');
    await expectFailure(at.link(file, 'b'), 'EXIST');
    await expectFailure(at.create('c', { size: 2n ** 60n }), 'FBIG');
    await expectFailure(at.as(user(5)).setattr(file, { mode: 0 }), 'PERM');
    await at.fs.readlink(at.caller, (await at.symlink('d', 'a')).handle);
    expect(await at.names()).toEqual(['a', 'b', 'd']);
    await at.close();
    expect(count()).toBe(before - 2);
  });
});

describe('a directory that root serves', () => {
  async function withUsers() {
    const site = makeSite();
    fs.chmodSync(site.folder, 0o1777);
    const root = await openSite(site);
    return {
      site,
      root,
      ann: root.as(user(1001, 1001, 50)),
      bob: root.as(user(1002)),
      cat: root.as(user(1003, 1003, 50)),
    };
  }

  it("gives new files to the caller, and to a set-group-id folder's group", async () => {
    const { site, root, ann } = await withUsers();
    await ann.create('file');
    await ann.symlink('link', 'file');
    await ann.fs.mknod(ann.caller, ann.dir, bytes('fifo'), { type: 'fifo' }, {});
    const project = ann.at((await root.mkdir('project', { mode: 0o2775, gid: 50 })).dir);
    await (await project.mkdir('sub')).create('file');
    for (const name of ['file', 'link', 'fifo']) {
      expect(fs.lstatSync(site.path(name))).toMatchObject({ uid: 1001, gid: 1001 });
    }
    expect(fs.statSync(site.path('project/sub'))).toMatchObject({ uid: 1001, gid: 50, mode: 0o42755 });
    expect(fs.statSync(site.path('project/sub/file'))).toMatchObject({ uid: 1001, gid: 50 });
    await expectFailure(ann.create('gift', { uid: 0 }), 'PERM');
    expect(fs.existsSync(site.path('gift'))).toBe(false);
  });

  it('holds callers to the mode bits, supplementary groups included', async () => {
    const { ann, bob, cat } = await withUsers();
    const { handle: file } = await ann.create('file', { mode: 0o640, gid: 50 });
    await ann.write(file, 'content');
    expect(await cat.text(file)).toBe('content');
    expect(await cat.fs.access(cat.caller, file, Access.all)).toBe(Access.read);
    await expectFailure(cat.write(file, 'x'), 'ACCES');
    await expectFailure(cat.setattr(file, { size: 0n }), 'ACCES');
    await expectFailure(cat.setattr(file, { mtime: 'now' }), 'ACCES');
    await expectFailure(cat.setattr(file, { mode: 0o666 }), 'PERM');
    await expectFailure(ann.setattr(file, { gid: 51 }), 'PERM');
    await expectFailure(bob.read(file), 'ACCES');
    await expectFailure(bob.link(file, 'mine'), 'PERM');
    await expectFailure(bob.remove('file'), 'PERM');
    await expectFailure(bob.rename('file', 'mine'), 'PERM');
    const truncating = { kind: 'unchecked', attributes: { size: 0n } } as const;
    await expectFailure(bob.fs.create(bob.caller, bob.dir, bytes('file'), truncating), 'ACCES');
  });

  it('guards folders as the kernel does', async () => {
    const { ann, bob } = await withUsers();
    const closed = await ann.mkdir('closed', { mode: 0o700 });
    await expectFailure(bob.at(closed.dir).lookup('x'), 'ACCES');
    await expectFailure(bob.at(closed.dir).list(), 'ACCES');
    await expectFailure(bob.at(closed.dir).create('x'), 'ACCES');
    const namesOnly = await ann.mkdir('names-only', { mode: 0o744 });
    await namesOnly.create('file');
    const listed = await bob.at(namesOnly.dir).list({ detailed: true });
    expect(listed.map(({ handle }) => handle)).toEqual([undefined, undefined, undefined]);
    const open = await ann.mkdir('open', { mode: 0o777 });
    await open.mkdir('hers');
    await bob.at(open.dir).rename('hers', 'renamed');
    await expectFailure(bob.at(open.dir).rename('renamed', 'taken', bob), 'ACCES');
  });

  it('clears set-id bits as the kernel would', async () => {
    const { root, ann, bob } = await withUsers();
    const modeAfter = async (change: (file: Buffer) => Promise<unknown>) => {
      const { handle } = await ann.create('program', { mode: 0o6777 });
      await change(handle);
      const { mode } = await ann.getattr(handle);
      await root.remove('program');
      return mode;
    };
    expect(await modeAfter((file) => bob.write(file, 'x'))).toBe(0o777);
    expect(await modeAfter((file) => bob.setattr(file, { size: 0n }))).toBe(0o777);
    expect(await modeAfter((file) => ann.setattr(file, { gid: 50 }))).toBe(0o777);
    expect(await modeAfter((file) => root.write(file, 'x'))).toBe(0o6777);
    const foreign = await root.mkdir('foreign', { mode: 0o2777, gid: 60 });
    expect((await ann.at(foreign.dir).create('program', { mode: 0o2755 })).attributes.mode).toBe(0o755);
  });

  it('makes device nodes for root alone', async () => {
    const { root, ann } = await withUsers();
    const device = { major: 240, minor: 70_000 };
    const make = (at) => at.fs.mknod(at.caller, at.dir, bytes('node'), { type: 'character', device }, { mode: 0o600 });
    await expectFailure(make(ann), 'PERM');
    expect((await make(root)).attributes).toMatchObject({ type: 'character', device });
  });
});
