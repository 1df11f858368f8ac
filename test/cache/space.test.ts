import { execFileSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { isFsError } from '../../core/fs/errors';
import { expectFailure } from '../contract/workbench';
import { smallDisk } from '../support/small-disk';
import { type Laptop, MiB, offlineWith, testSite } from './rig';

/** What the content really takes on disk, not what the cache believes. */
function contentBytes({ options }: Laptop) {
  const folders = [options.cacheDirectory, join(options.stateDirectory, 'unsent')];
  const sizes = execFileSync('find', [...folders, '-type', 'f', '-printf', '%s\n'], { encoding: 'utf8' });
  return sizes.split('\n').reduce((sum, size) => sum + Number(size), 0);
}

/** Appends megabytes until the cache refuses one, and returns how many it took. */
async function fill(laptop: Laptop, name: string, block: Buffer, most: number) {
  const file = await laptop.write(name, '');
  for (let n = 0; n < most; n++) {
    try {
      await laptop.top.write(file, block, BigInt(n * MiB));
    } catch (error) {
      if (isFsError(error, 'NOSPC')) return n;
      throw error;
    }
  }
  return most;
}

const repeated = (block: Buffer, times: number) => Buffer.concat(Array(times).fill(block));

test('unsent data is not evicted by reading ten times the cache', async () => {
  const disk = smallDisk('101M');
  const site = await testSite({ directory: disk.path });
  const [large, unsent] = [repeated(randomBytes(MiB), 100), randomBytes(5 * MiB)];
  site.put({ large });
  const laptop = await site.laptop({ cacheBytes: 10 * MiB });
  await laptop.write('unsent', unsent);
  await expect(laptop.sync()).rejects.toThrow('no space left');
  expect((await laptop.bytes('large')).equals(large)).toBe(true);
  expect(contentBytes(laptop)).toBeLessThanOrEqual(10 * MiB);
  disk.resize('110M');
  await laptop.sync();
  expect(readFileSync(site.path('unsent')).equals(unsent)).toBe(true);
});

test('offline, the cap holds, the writer gets ENOSPC, and what was accepted survives', async () => {
  const site = await testSite();
  const block = randomBytes(MiB);
  site.put({ large: repeated(block, 200) });
  const laptop = await site.laptop({ cacheBytes: 20 * MiB });
  await laptop.bytes('large');
  expect(contentBytes(laptop)).toBeLessThanOrEqual(20 * MiB);
  await laptop.goOffline();
  const accepted = await fill(laptop, 'output', block, 200);
  expect(accepted).toBeGreaterThanOrEqual(19);
  expect(contentBytes(laptop)).toBeLessThanOrEqual(20 * MiB);
  await laptop.reopen();
  await laptop.sync();
  expect(readFileSync(site.path('output')).equals(repeated(block, accepted))).toBe(true);
});

test('online, the writer waits instead, and a file of many caches gets through', async () => {
  const site = await testSite();
  const laptop = await site.laptop({ cacheBytes: 8 * MiB, roundTripMs: 10 });
  const block = randomBytes(MiB);
  expect(await fill(laptop, 'output', block, 64)).toBe(64);
  expect(contentBytes(laptop)).toBeLessThanOrEqual(8 * MiB);
  await laptop.sync();
  expect(readFileSync(site.path('output')).equals(repeated(block, 64))).toBe(true);
});

test('overwriting and deleting offline give their space back', async () => {
  const site = await testSite();
  const laptop = await offlineWith(site, {}, { cacheBytes: 8 * MiB });
  const database = await laptop.write('database', '');
  let page = Buffer.alloc(0);
  for (let round = 0; round < 100; round++) {
    await laptop.top.write(database, (page = randomBytes(200_000)));
    await laptop.write(`kept-${round}`, `${round}`);
    await laptop.write('scratch', page);
    await laptop.remove('scratch');
  }
  await laptop.reopen();
  await laptop.sync();
  expect(readFileSync(site.path('database')).equals(page)).toBe(true);
  expect(site.tree()).toMatchObject({ 'kept-0': '0', 'kept-57': '57', 'kept-99': '99' });
});

test('a full local disk gives ENOSPC, keeps what it accepted, and can still upload', async () => {
  const disk = smallDisk('48M');
  const site = await testSite();
  const folders = { stateDirectory: join(disk.path, 'state'), cacheDirectory: join(disk.path, 'cache') };
  const laptop = await offlineWith(site, {}, folders);
  const block = randomBytes(MiB);
  const accepted = await fill(laptop, 'output', block, 100);
  expect(accepted).toBeGreaterThan(10);
  expect(accepted).toBeLessThan(48);
  await laptop.reopen();
  await laptop.sync();
  expect(readFileSync(site.path('output')).equals(repeated(block, accepted))).toBe(true);
  expect(await fill(laptop, 'more', block, 60)).toBe(60);
});

describe('pins', () => {
  const files = { 'keep/a': 'pinned', 'keep/deep/b': 'x'.repeat(MiB), large: Buffer.alloc(30 * MiB, 1) };

  test('keep a folder offline through eviction, a restart, and changes on the server', async () => {
    const site = await testSite();
    site.put(files);
    const laptop = await site.laptop({ cacheBytes: 8 * MiB });
    await laptop.cache.pin('keep');
    await laptop.bytes('large');
    const { cacheBytes } = laptop.cache.status();
    site.put({ 'keep/deep/new': 'arrived later' });
    await expect.poll(() => laptop.cache.status().cacheBytes).not.toBe(cacheBytes);
    await laptop.goOffline();
    await laptop.reopen();
    expect(laptop.cache.pins()).toEqual(['keep']);
    expect(await laptop.tree(await laptop.top.enter('keep'))).toEqual({
      a: 'pinned',
      deep: '/',
      'deep/b': files['keep/deep/b'],
      'deep/new': 'arrived later',
    });
  });

  test('let go when unpinned', async () => {
    const site = await testSite();
    site.put(files);
    const laptop = await site.laptop({ cacheBytes: 8 * MiB });
    await laptop.cache.pin('keep/');
    await expect(laptop.cache.unpin('keep/deep')).rejects.toMatchObject({ kind: 'not-found' });
    await laptop.cache.unpin('keep');
    await laptop.bytes('large');
    await laptop.goOffline();
    await expectFailure(laptop.read('keep/a'), 'IO');
  });

  test('say when they would not fit, or name nothing', async () => {
    const site = await testSite();
    site.put(files);
    const laptop = await site.laptop({ cacheBytes: 8 * MiB });
    await expect(laptop.cache.pin('')).rejects.toThrow(/32 MiB.*--cache-size/);
    await expect(laptop.cache.pin('typo')).rejects.toMatchObject({ kind: 'not-found' });
    expect(laptop.cache.pins()).toEqual([]);
  });
});

test('the cache folder may be deleted while it is in use', async () => {
  const site = await testSite();
  const data = randomBytes(20 * MiB);
  site.put({ a: data });
  const laptop = await site.laptop();
  await laptop.bytes('a');
  await laptop.write('b', 'unsent');
  rmSync(laptop.options.cacheDirectory, { recursive: true });
  expect((await laptop.bytes('a')).equals(data)).toBe(true);
  await laptop.sync();
  expect(readFileSync(site.path('b'), 'utf8')).toBe('unsent');
});
