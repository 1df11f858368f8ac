import { appendFileSync, chmodSync, renameSync, rmSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { type SiteOptions, testSite, untilIdle } from './rig';

const setups: [string, SiteOptions, number][] = [
  ['by the kernel, long before the poll period is over', {}, 3600],
  ['by the sweep, with watching off', { watch: false }, 0.3],
  ['by the sweep, with Ganesha behind the proxy', { kind: 'upstream' }, 0.3],
];

describe.each(setups)('changes made straight on the server are found %s', (_how, options, pollSeconds) => {
  test('whatever their kind', async () => {
    const site = await testSite(options);
    site.put({ 'd/log': 'one\n', 'd/saved': 'old', 'd/gone': '', 'd/e/locked': '' });
    const laptop = await site.laptop({ pollSeconds });
    await laptop.tree();
    const changes = [
      () => appendFileSync(site.path('d/log'), 'two\n'),
      () => site.put({ 'd/e/f/new': 'deep' }),
      () => (site.put({ 'd/tmp': 'new' }), renameSync(site.path('d/tmp'), site.path('d/saved'))),
      () => rmSync(site.path('d/gone')),
    ];
    for (const change of changes) {
      change();
      await expect.poll(() => laptop.tree()).toEqual(site.tree());
    }
    chmodSync(site.path('d/e/locked'), 0o600);
    await expect.poll(async () => (await laptop.stat('d/e/locked')).mode).toBe(0o600);
  });

  test('in a folder that the client made, and also among its own changes', async () => {
    const site = await testSite(options);
    const laptop = await site.laptop({ pollSeconds });
    await laptop.mkdir('d');
    await laptop.sync();
    for (let n = 0; n < 5; n++) {
      await laptop.write(`d/mine-${n}`, '');
      if (n === 2) site.put({ 'd/theirs': '' });
      await laptop.sync();
    }
    await expect.poll(() => laptop.tree()).toEqual(site.tree());
  });

  test('and the client’s own changes are not', async () => {
    const site = await testSite(options);
    site.put({ 'd/a': 'old', 'd/b': 'old', 'e/c': 'old' });
    const laptop = await site.laptop({ pollSeconds });
    await laptop.tree();
    await untilIdle(laptop);
    laptop.cache.pauseUploads(true);
    await laptop.replace('d/a', 'new');
    await laptop.patch('d/b', 1, 'X');
    await laptop.top.link(await laptop.top.find('d/b'), 'hard');
    await laptop.remove('e/c');
    await laptop.mkdir('e/f');
    await laptop.move('e', 'd/e');
    const before = laptop.cache.status().linkRequests;
    await laptop.sync();
    await untilIdle(laptop);
    expect(laptop.cache.status().linkRequests - before).toBe(1);
  });
});

test('a folder that the client never leaves alone shows other people’s names, and does not echo its own', async () => {
  const site = await testSite();
  site.put({ 'd/old': '' });
  const laptop = await site.laptop({ pollSeconds: 0.3, writeThrough: true });
  await laptop.tree();
  await untilIdle(laptop);
  const folder = laptop.top.at(await laptop.top.find('d'));
  let made = 0;
  const fillUntil = async (isOver: () => boolean) => {
    while (!isOver()) await folder.create(`mine-${made++}`);
  };

  const [before, end] = [laptop.cache.status().linkRequests, performance.now() + 2500];
  await fillUntil(() => performance.now() > end);
  await untilIdle(laptop);
  expect(laptop.cache.status().linkRequests - before).toBe(made);

  let isSeen = false;
  laptop.cache.fs.subscribe((notice) => (isSeen ||= notice.kind === 'name' && `${notice.name}` === 'theirs'));
  await folder.create('first');
  site.put({ 'd/theirs': '' });
  await fillUntil(() => isSeen);
  expect(await laptop.tree()).toEqual(site.tree());
});

test.each([{ logged: 5 }, { files: 10 }])(
  'when the server can no longer keep track (%o), the client still catches up',
  async (limits) => {
    const site = await testSite({ limits });
    const files = (text: string) => Object.fromEntries(Array.from({ length: 20 }, (_, n) => [`d/${n}`, text]));
    site.put(files('old'));
    const laptop = await site.laptop();
    await laptop.tree();
    const heard: string[] = [];
    laptop.cache.fs.subscribe(({ kind }) => heard.push(kind));
    laptop.relay.goSilent();
    site.put({ ...files('newer'), ...Object.fromEntries(Array.from({ length: 15 }, (_, n) => [`d/more-${n}`, ''])) });
    await untilIdle(laptop);
    laptop.relay.restore();
    await expect.poll(() => heard).toContain('logged' in limits ? 'everything' : 'attributes');
    await expect.poll(() => laptop.tree()).toEqual(site.tree());
  },
);

test('a listing does not show the old sizes of files that the server has stopped watching', async () => {
  const site = await testSite({ limits: { files: 10 } });
  const files = (folder: string) => Object.fromEntries(Array.from({ length: 10 }, (_, n) => [`${folder}/${n}`, '']));
  site.put(files('first'));
  const laptop = await site.laptop({ pollSeconds: 3600 });
  const first = await laptop.top.enter('first');
  const sizes = async () => (await first.list({ detailed: true })).slice(2).map(({ attributes }) => attributes!.size);
  await sizes();
  await laptop.mkdir('second');
  for (const path of Object.keys(files('second'))) await laptop.write(path, 'pushes the others out');
  await laptop.sync();
  await untilIdle(laptop);
  site.put({ 'first/0': 'grown' });
  await expect.poll(sizes).toContain(5n);
});

test('a file that the server has stopped watching in a large folder is checked by its name, in one request', async () => {
  const site = await testSite({ limits: { files: 10 } });
  site.put(Object.fromEntries(Array.from({ length: 6200 }, (_, n) => [`large/${n}`, ''])));
  const laptop = await site.laptop({ pollSeconds: 3600 });
  const file = await laptop.top.find('large/0');
  for (let n = 0; n < 20; n++) await laptop.write(`${n}`, 'pushes the others out');
  await laptop.sync();
  await untilIdle(laptop);
  site.put({ 'large/0': 'grown' });
  await untilIdle(laptop);
  const before = laptop.cache.status().linkRequests;
  expect((await laptop.top.getattr(file)).size).toBe(5n);
  expect(laptop.cache.status().linkRequests - before).toBe(1);
});
