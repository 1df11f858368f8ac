import { execFileSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { chmodSync, symlinkSync, truncateSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { expectFailure, type Workbench } from '../contract/workbench';
import { type Laptop, MiB, offlineWith, testSite, untilIdle } from './rig';

/** `fanOut` folders at each of `depth` levels, with five files of text in each. */
function sourceTree(prefix: string, fanOut: number, depth: number): Record<string, string> {
  const files = Array.from({ length: 5 }, (_, n) => [`${prefix}/${n}.c`, `int ${prefix}_${n};\n`.repeat(400)]);
  const below = Array.from({ length: depth > 0 ? fanOut : 0 }, (_, n) =>
    sourceTree(`${prefix}/d${n}`, fanOut, depth - 1),
  );
  return Object.assign(Object.fromEntries(files), ...below);
}

/** Like `find -ls`. */
async function find(folder: Workbench): Promise<number> {
  let count = 0;
  for (const { name, handle, attributes } of (await folder.list({ detailed: true })).slice(2)) {
    if (attributes!.type === 'symlink') await folder.fs.readlink(folder.caller, handle!);
    count += attributes!.type === 'directory' ? await find(folder.at(handle!)) : Number(name.length > 0);
  }
  return count;
}

/** Like `grep -r`, in the order of the listing. */
async function grep(folder: Workbench): Promise<number> {
  let bytes = 0;
  for (const { handle, attributes } of (await folder.list({ detailed: true })).slice(2)) {
    if (attributes!.type === 'file') bytes += (await folder.read(handle!)).length;
    if (attributes!.type === 'directory') bytes += await grep(folder.at(handle!));
  }
  return bytes;
}

async function cost(laptop: Laptop, work: () => Promise<unknown>) {
  const measure = () => ({ requests: laptop.cache.status().linkRequests, ...laptop.cache.meters() });
  const before = measure();
  await work();
  await untilIdle(laptop);
  const after = measure();
  return {
    requests: after.requests - before.requests,
    received: after.received - before.received,
    sent: after.sent - before.sent,
  };
}

const FAR = { roundTripMs: 40, pollSeconds: 3600 };
const tree = sourceTree('src', 4, 3);
const treeBytes = Object.values(tree).join('').length;

describe('a cold tree of 425 files in 85 folders', () => {
  test('is listed, link targets included, in a few requests', async () => {
    const site = await testSite();
    site.put(tree);
    for (let n = 0; n < 4; n++) symlinkSync('../0.c', site.path(`src/d${n}/d1/link`));
    const laptop = await site.laptop(FAR);
    const { requests } = await cost(laptop, async () => expect(await find(laptop.top)).toBe(429));
    expect(requests).toBeLessThan(20);
  });

  test('is read in a few dozen, compressed, and then in none', async () => {
    const site = await testSite();
    site.put(tree);
    const laptop = await site.laptop(FAR);
    const read = async () => expect(await grep(laptop.top)).toBe(treeBytes);
    const cold = await cost(laptop, read);
    expect(cold.requests).toBeLessThan(60);
    expect(cold.received).toBeLessThan(treeBytes / 4);
    expect((await cost(laptop, read)).requests).toBe(0);
  });

  test('is checked again in a few after the server restarts, with no content fetched', async () => {
    const site = await testSite();
    site.put(tree);
    const laptop = await site.laptop(FAR);
    await grep(laptop.top);
    await laptop.reopen(() => site.restart());
    await laptop.cache.connect();
    expect((await cost(laptop, () => grep(laptop.top))).requests).toBeLessThan(25);
  });

  test('is stat-ed by name, as git does, in a few', async () => {
    const site = await testSite();
    site.put(tree);
    const laptop = await site.laptop(FAR);
    const { requests } = await cost(laptop, async () => {
      for (const path of Object.keys(tree)) await laptop.stat(path);
    });
    expect(requests).toBeLessThan(35);
  });

  test('is read by name, as git does, in a few dozen', async () => {
    const site = await testSite();
    site.put(tree);
    const laptop = await site.laptop(FAR);
    const { requests } = await cost(laptop, async () => {
      for (const path of Object.keys(tree).sort()) await laptop.read(path);
    });
    expect(requests).toBeLessThan(60);
  });

  test('is written in a few, compressed, and none of it comes back as a change', async () => {
    const site = await testSite();
    const laptop = await offlineWith(site, {}, { roundTripMs: 40, pollSeconds: 0.3 });
    const folders = new Set(Object.keys(tree).map((path) => path.slice(0, path.lastIndexOf('/'))));
    for (const folder of folders) await laptop.mkdir(folder);
    for (const [path, text] of Object.entries(tree)) await laptop.write(path, text);
    laptop.relay.restore();
    await laptop.cache.connect();
    const { requests, sent } = await cost(laptop, () => laptop.sync());
    expect(site.tree()).toMatchObject(tree);
    expect(requests).toBeLessThan(10);
    expect(sent).toBeLessThan(treeBytes / 4);
  });
});

test('a deep tree that is larger than one prefetch is listed in a few requests', async () => {
  const site = await testSite();
  site.put(Object.fromEntries(Object.keys(sourceTree('src', 2, 8)).map((path) => [path, ''])));
  const laptop = await site.laptop(FAR);
  const { requests } = await cost(laptop, async () => expect(await find(laptop.top)).toBe(511 * 5));
  expect(requests).toBeLessThan(25);
});

test('opening one file fetches the folders on its path and nothing else', async () => {
  const site = await testSite();
  site.put(tree);
  const laptop = await site.laptop(FAR);
  expect((await cost(laptop, () => laptop.read('src/d1/d2/d3/4.c'))).requests).toBe(5);
});

test('reading 1 MiB of a 10 GiB file fetches a few', async () => {
  const site = await testSite();
  site.put({ huge: randomBytes(16 * MiB) });
  truncateSync(site.path('huge'), 10 * 1024 * MiB);
  const laptop = await site.laptop(FAR);
  const file = await laptop.top.find('huge');
  const { received } = await cost(laptop, async () => {
    for (let at = 0; at < MiB; at += 131_072)
      await laptop.cache.fs.read(laptop.options.owner, file, BigInt(at), 131_072);
  });
  expect(received).toBeGreaterThan(MiB);
  expect(received).toBeLessThan(4 * MiB);
});

test('readers of one file at the same time share one fetch', async () => {
  const site = await testSite();
  const data = randomBytes(2 * MiB);
  site.put({ a: data });
  const laptop = await site.laptop(FAR);
  const readers = () =>
    Promise.all([1, 2, 3, 4].map(async () => expect((await laptop.bytes('a')).equals(data)).toBe(true)));
  expect((await cost(laptop, readers)).received).toBeLessThan(2.1 * MiB);
});

test('one listing of a large tree prefetches a bounded part of it', async () => {
  const site = await testSite();
  site.put(Object.fromEntries(Object.keys(sourceTree('src', 9, 3)).map((path) => [path, ''])));
  const laptop = await site.laptop({ pollSeconds: 3600 });
  await cost(laptop, async () => (await laptop.top.enter('src')).names());
  await laptop.goOffline();
  await expectFailure(find(laptop.top), 'IO');
});

test('prefetch brings nothing that the user may not read', async () => {
  const site = await testSite({ exportOptions: 'rw' });
  site.put({ ...sourceTree('src', 2, 1), 'src/d1/secret': 'TOP-SECRET', 'src/closed/HIDDEN-NAME': '' });
  chmodSync(site.path('src/d1/secret'), 0o600);
  chmodSync(site.path('src/closed'), 0o700);
  const laptop = await site.laptop({ ...FAR, owner: { uid: 1000, gid: 1000, groups: [] } });
  await cost(laptop, async () => {
    for (const folder of ['src', 'src/d0', 'src/d1']) {
      await (await laptop.top.enter(folder)).names();
      for (let n = 0; n < 5; n++) await laptop.read(`${folder}/${n}.c`);
    }
  });
  await expectFailure(laptop.read('src/d1/secret'), 'ACCES');
  const { stateDirectory, cacheDirectory } = laptop.options;
  const search = (text: string) =>
    execFileSync('sh', ['-c', 'grep -rl "$@" | wc -l', 'sh', text, stateDirectory, cacheDirectory]);
  expect([Number(search('TOP-SECRET')), Number(search('HIDDEN-NAME')), Number(search('int src/d1_4')) > 0]).toEqual([
    0,
    0,
    true,
  ]);
});

test('an upload limit holds data back, and pausing holds everything but a sync', async () => {
  const site = await testSite();
  const laptop = await site.laptop({ uploadBytesPerSecond: 1000 });
  laptop.cache.pauseUploads(true);
  await laptop.write('small', 'x');
  await untilIdle(laptop);
  expect([site.tree(), laptop.cache.queue(5).map(({ operation }) => operation)]).toEqual([{}, ['create', 'write']]);
  await laptop.sync();
  laptop.cache.pauseUploads(false);
  await laptop.write('large', randomBytes(4 * MiB));
  await expect.poll(() => laptop.cache.queue(5)).toMatchObject([{ path: 'large', sentBytes: 0 }]);
  await untilIdle(laptop);
  expect(site.tree()).toEqual({ small: 'x', large: '' });
});
