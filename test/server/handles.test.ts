import { execFileSync } from 'node:child_process';
import * as fs from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { system } from '../../core/server/directory/system';
import { expectFailure } from '../contract/workbench';
import { makeSite, openSite, type Site } from './fixtures';

function countFolderReads() {
  const spy = vi.spyOn(system, 'readdir');
  onTestFinished(() => spy.mockRestore());
  return () => spy.mock.calls.length;
}

function tableOf({ stateDirectory }: Site) {
  return join(
    stateDirectory,
    fs.readdirSync(stateDirectory).find((name) => name.startsWith('places-'))!,
  );
}

function plant(site: Site, folders: number) {
  for (let index = 0; index < folders; index++) {
    fs.mkdirSync(site.path('forest', `tree-${index}`), { recursive: true });
    fs.writeFileSync(site.path('forest', `tree-${index}`, 'leaf'), `leaf ${index}`);
  }
  return Array.from({ length: folders }, (_, index) => `forest/tree-${index}/leaf`);
}

/** A file system of the test's own, which reuses an inode number at once. Small inodes hold no birth time. */
function mountExt4(site: Site, at: string, inodeBytes: number) {
  const image = join(site.top, 'image');
  execFileSync('mkfs.ext4', ['-q', '-I', `${inodeBytes}`, image, '16M'], { stdio: 'pipe' });
  execFileSync('mount', ['-o', 'loop', image, at], { timeout: 30_000 });
  onTestFinished(() => void execFileSync('umount', ['--lazy', at], { timeout: 30_000 }));
}

describe('handles of a directory', () => {
  it('survive a restart without a search', async () => {
    const site = makeSite();
    const first = await openSite(site);
    const file = await (await first.mkdir('a')).file('file', 'content');
    await first.rename('a', 'b');
    await first.close();

    const second = await openSite(site);
    expect(second.root).toEqual(first.root);
    expect(await second.as({ probing: true }).text(file)).toBe('content');
    expect(await second.find('b/file')).toEqual(file);
  });

  it.each([
    ['lost', (path) => fs.rmSync(path)],
    ['garbage', (path) => fs.writeFileSync(path, '\0\0junk')],
    ['torn', (path) => fs.truncateSync(path, 40)],
  ])('survive a restart with a table that is %s, at the cost of one search', async (_, damage) => {
    const site = makeSite();
    const paths = plant(site, 20);
    const first = await openSite(site);
    const files = await Promise.all(paths.map((path) => first.find(path)));
    await first.close();
    damage(tableOf(site));

    const second = await openSite(site);
    const reads = countFolderReads();
    for (const [index, file] of files.entries()) expect(await second.text(file)).toBe(`leaf ${index}`);
    expect(reads()).toBeLessThan(2 * paths.length);
  });

  it('refuse a newer table, and leave it alone', async () => {
    const site = makeSite();
    const first = await openSite(site);
    await first.create('a');
    await first.close();
    fs.writeFileSync(tableOf(site), '{"version":2}\n');
    await expect(openSite(site)).rejects.toThrow(/newer Gridmount/);
    expect(fs.readFileSync(tableOf(site), 'utf8')).toBe('{"version":2}\n');
  });

  it('follow a rename behind the server, searching nearby first', async () => {
    const site = makeSite();
    plant(site, 30);
    const at = await openSite(site);
    const file = await (await (await at.mkdir('work')).mkdir('old')).file('a', 'content');
    const reads = countFolderReads();
    fs.renameSync(site.path('work/old/a'), site.path('work/old/b'));
    expect(await at.text(file)).toBe('content');
    fs.renameSync(site.path('work/old'), site.path('work/new'));
    expect(await at.text(file)).toBe('content');
    expect(reads()).toBeLessThan(6);
    fs.renameSync(site.path('work/new/b'), site.path('forest/tree-9/c'));
    expect(await at.text(file)).toBe('content');
  });

  it('never search for a caller who is probing', async () => {
    const site = makeSite();
    const at = await openSite(site);
    const file = await at.file('a', 'content');
    fs.renameSync(site.path('a'), site.path('b'));
    const reads = countFolderReads();
    await expectFailure(at.as({ probing: true }).getattr(file), 'STALE');
    expect(reads()).toBe(0);
    expect(await at.text(file)).toBe('content');
  });

  it('are always found while the server itself renames their folder', async () => {
    const at = await openSite(makeSite());
    const file = await (await at.mkdir('name-0')).file('a', 'content');
    let renaming = true;
    const renames = (async () => {
      for (let step = 0; step < 50; step++) await at.rename(`name-${step}`, `name-${step + 1}`);
    })().finally(() => (renaming = false));
    while (renaming) expect(await at.as({ probing: true }).text(file)).toBe('content');
    await renames;
  });

  it('share one search, and remember what is gone', async () => {
    const site = makeSite();
    const paths = plant(site, 20);
    const at = await openSite(site);
    const files = await Promise.all(paths.map((path) => at.find(path)));
    for (const path of paths) fs.rmSync(site.path(path));
    const reads = countFolderReads();
    await Promise.all(files.slice(0, 10).map((file) => expectFailure(at.getattr(file), 'STALE')));
    const afterSearch = reads();
    // Those who join a walk late get a second one.
    expect(afterSearch).toBeLessThan(3 * paths.length);
    for (const file of files) await expectFailure(at.getattr(file), 'STALE');
    expect(reads()).toBe(afterSearch);
  });

  it('outlive the only hard link that the server knew', async () => {
    const site = makeSite();
    const at = await openSite(site);
    const file = await at.file('a', 'content');
    fs.mkdirSync(site.path('far'));
    fs.linkSync(site.path('a'), site.path('far/b'));
    await at.remove('a');
    expect(await at.text(file)).toBe('content');
    expect(await at.find('far/b')).toEqual(file);
  });

  it('outlive their place in a full table, which stays bounded', async () => {
    const site = makeSite();
    const paths = plant(site, 60);
    const first = await openSite(site, { maxPlaces: 20 });
    const files = [];
    for (const path of paths) files.push(await first.find(path));
    expect(await first.text(files[0])).toBe('leaf 0');
    await first.close();
    expect(fs.readFileSync(tableOf(site), 'utf8').split('\n').length).toBeLessThan(50);
  });

  it('of folders outlast those of files in a full table, and a probe tells forgotten from gone', async () => {
    const site = makeSite();
    const at = await openSite(site, { maxPlaces: 20 });
    const folder = await at.mkdir('folder');
    const file = await folder.file('a', 'content');
    for (let index = 0; index < 60; index++) await at.create(`filler-${index}`);
    const reads = countFolderReads();
    await expectFailure(at.as({ probing: true }).getattr(file), 'NOTSUPP');
    expect(await folder.find('a')).toEqual(file);
    expect([await at.text(file), reads()]).toEqual(['content', 0]);
  });

  it('mean the same to two servers that share a state directory', async () => {
    const site = makeSite();
    const [one, other] = [await openSite(site), await openSite(site)];
    const files = [await one.file('a', 'A'), await other.file('b', 'B')];
    await other.rename('a', 'c');
    expect([await one.text(files[0]), await one.text(files[1])]).toEqual(['A', 'B']);
    await Promise.all([one.close(), other.close()]);
    const third = await openSite(site);
    expect([await third.text(files[0]), await third.text(files[1])]).toEqual(['A', 'B']);
  });

  it('tell apart files on two devices that have one inode number', async () => {
    const site = makeSite();
    for (const name of ['one', 'two']) {
      fs.mkdirSync(site.path(name));
      execFileSync('mount', ['-t', 'tmpfs', 'test', site.path(name)], { timeout: 30_000 });
      onTestFinished(() => void execFileSync('umount', ['--lazy', site.path(name)], { timeout: 30_000 }));
      fs.writeFileSync(site.path(name, 'file'), name);
    }
    expect(fs.statSync(site.path('one/file')).ino).toBe(fs.statSync(site.path('two/file')).ino);
    const at = await openSite(site);
    const [one, two] = [await at.find('one/file'), await at.find('two/file')];
    expect([await at.text(one), await at.text(two)]).toEqual(['one', 'two']);
    expect((await at.getattr(one)).fileId).not.toBe((await at.getattr(two)).fileId);
    await expectFailure((await at.enter('one')).rename('file', 'moved', await at.enter('two')), 'XDEV');
  });

  it.each([256, 128])(
    'reach a new file that takes an inode number while its removal is being noted',
    async (inodeBytes) => {
      const site = makeSite();
      mountExt4(site, site.folder, inodeBytes);
      const at = await openSite(site);
      const other = await at.mkdir('other');
      const old = await at.file('old', 'old');
      const { ino, mtimeMs } = fs.statSync(site.path('old'));
      await vi.waitUntil(() => Date.now() > mtimeMs + 20);
      const { unlink } = system;
      let fresh: Buffer;
      const spy = vi.spyOn(system, 'unlink').mockImplementationOnce(async (path) => {
        await unlink(path);
        fresh = await other.file('new', 'new');
      });
      onTestFinished(() => spy.mockRestore());
      await at.remove('old');
      expect(fs.statSync(site.path('other/new')).ino).toBe(ino);
      expect(await at.text(fresh!)).toBe('new');
      await expectFailure(at.getattr(old), 'STALE');
    },
  );

  it.each([
    ['with', 256],
    ['without', 128],
  ])('do not reach a new file that reuses an inode number, %s birth times', async (kind, inodeBytes) => {
    const site = makeSite();
    mountExt4(site, site.folder, inodeBytes);
    const at = await openSite(site);
    const old = await at.file('old', 'old');
    const { ino, birthtimeMs } = fs.statSync(site.path('old'));
    expect(birthtimeMs > 0).toBe(kind === 'with');
    await vi.waitUntil(() => Date.now() > birthtimeMs + 20);
    fs.rmSync(site.path('old'));
    fs.writeFileSync(site.path('new'), 'new');
    expect(fs.statSync(site.path('new')).ino).toBe(ino);

    await expectFailure(at.write(old, 'wrong'), 'STALE');
    expect(await at.find('new')).not.toEqual(old);
    await expectFailure(at.write(old, 'wrong'), 'STALE');
    expect(fs.readFileSync(site.path('new'), 'utf8')).toBe('new');
  });

  it("without birth times, survive the server's own rename and then a crash", async () => {
    const site = makeSite();
    const first = await openSite(site, { evidence: 'place' });
    const file = await first.file('a', 'content');
    await first.rename('a', 'b');
    const second = await openSite(site, { evidence: 'place' });
    expect(await second.text(file)).toBe('content');
    expect(await second.find('b')).toEqual(file);
  });
});
