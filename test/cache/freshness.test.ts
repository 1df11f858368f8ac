import { execFileSync } from 'node:child_process';
import { chmodSync, mkdirSync, renameSync, rmSync, utimesSync, writeFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, test } from 'vitest';
import type { Invalidation } from '../../core/fs/live';
import { expectFailure } from '../contract/workbench';
import { offlineWith, serverKinds, testSite, untilIdle } from './rig';

describe.each(serverKinds)('with a %s server', (kind) => {
  test('changes made on the server show up', async () => {
    const site = await testSite({ kind });
    site.put({ edited: 'old', removed: '1', 'd/moved': '2', locked: '3' });
    const laptop = await site.laptop();
    await laptop.tree();
    site.put({ edited: 'new and longer', 'd/added': '4' });
    rmSync(site.path('removed'));
    renameSync(site.path('d/moved'), site.path('here'));
    chmodSync(site.path('locked'), 0o600);
    await expect.poll(() => laptop.tree()).toEqual(site.tree());
    await expect.poll(async () => (await laptop.stat('locked')).mode).toBe(0o600);
  });

  test('an edit that keeps size and mtime shows up too', async () => {
    const site = await testSite({ kind });
    site.put({ a: 'old' });
    utimesSync(site.path('a'), 1000, 1000);
    const laptop = await site.laptop();
    await laptop.tree();
    await sleep(20);
    writeFileSync(site.path('a'), 'new');
    utimesSync(site.path('a'), 1000, 1000);
    await expect.poll(() => laptop.read('a')).toBe('new');
  });

  test('after both sides restart, content that still matches is kept, and old handles work', async () => {
    const site = await testSite({ kind });
    site.put({ same: 'x'.repeat(3_000_000), changed: 'old' });
    const laptop = await site.laptop({ pollSeconds: 3600 });
    await laptop.tree();
    const open = await laptop.top.find('changed');
    await laptop.reopen(() => site.restart());
    site.put({ changed: 'newer' });
    await laptop.cache.connect();
    expect(await laptop.top.text(open)).toBe('newer');
    expect(await laptop.tree()).toEqual(site.tree());
    expect(laptop.cache.status().linkRequests).toBeLessThan(12);
  });
});

test('a warm tree, and names that are not in it, cost no request', async () => {
  const site = await testSite();
  site.put({ 'a/b/c': '1', 'a/d': '2' });
  const laptop = await site.laptop();
  await laptop.tree();
  await untilIdle(laptop);
  const before = laptop.cache.status().linkRequests;
  await laptop.tree();
  await expectFailure(laptop.top.find('a/b/missing'), 'NOENT');
  expect(laptop.cache.status().linkRequests).toBe(before);
});

test('subscribers hear of just what changed, and nothing of the client’s own writes', async () => {
  const site = await testSite();
  site.put({ edited: 'old', untouched: '1' });
  const laptop = await site.laptop();
  await laptop.tree();
  const [edited, heard] = [await laptop.top.find('edited'), [] as Invalidation[]];
  laptop.cache.fs.subscribe((invalidation) => heard.push(invalidation));
  const own = await laptop.write('own', 'mine');
  await laptop.sync();
  site.put({ edited: 'newer', added: '' });
  await expect.poll(() => heard).toContainEqual({ kind: 'content', file: edited });
  await untilIdle(laptop);
  expect(heard.flatMap((one) => (one.kind === 'name' ? [`${one.name}`] : []))).toEqual(['added']);
  const files = heard.flatMap((one) => ('file' in one ? [one.file] : []));
  expect(files).not.toContainEqual(own);
  expect(files).not.toContainEqual(await laptop.top.find('untouched'));
});

test('another client’s change arrives without waiting for the poll period', async () => {
  const site = await testSite();
  site.put({ a: 'old' });
  const [reader, writer] = [await site.laptop({ pollSeconds: 3600 }), await site.laptop()];
  await reader.tree();
  await writer.write('a', 'newer');
  await writer.write('b', 'added');
  await expect.poll(() => reader.tree()).toEqual({ a: 'newer', b: 'added' });
});

test.each(['the link was down', 'the server proxy was down'])(
  'changes made while %s are caught up with',
  async (outage) => {
    const site = await testSite();
    const laptop = await offlineWith(site, { 'd/a': 'old' });
    site.put({ 'd/a': 'newer', 'd/b': 'added' });
    if (outage.includes('proxy')) await site.restart();
    laptop.relay.restore();
    await expect.poll(() => laptop.tree()).toEqual(site.tree());
  },
);

test('after a lost link, a change on the server again arrives without waiting for the poll period', async () => {
  const site = await testSite();
  const laptop = await offlineWith(site, { 'folder/a': 'first' }, { pollSeconds: 3600 });
  site.put({ 'folder/a': 'while away' });
  laptop.relay.restore();
  await laptop.cache.connect();
  await expect.poll(() => laptop.read('folder/a')).toBe('while away');
  await untilIdle(laptop);
  site.put({ 'folder/a': 'after the return' });
  await expect.poll(() => laptop.read('folder/a')).toBe('after the return');
});

test('when a folder of 1,000 cached files is moved on the server, the client catches up and falls idle', async () => {
  const site = await testSite();
  site.put(Object.fromEntries(Array.from({ length: 1000 }, (_, n) => [`from/big/${n}`, `${n}`])));
  mkdirSync(site.path('to'));
  const laptop = await site.laptop();
  await laptop.tree();
  const { fileId } = await laptop.stat('from/big/7');
  renameSync(site.path('from/big'), site.path('to/big'));
  await expect.poll(() => laptop.tree()).toEqual(site.tree());
  await untilIdle(laptop);
  expect((await laptop.stat('to/big/7')).fileId).toBe(fileId);
});

test('one name in a very large folder is found without listing all of it, and stays fresh', async () => {
  const site = await testSite();
  site.put(Object.fromEntries(Array.from({ length: 9000 }, (_, n) => [`${n}`, ''])));
  execFileSync('touch', ['-d', '@1234567890.123456789', site.path('8999')]);
  const laptop = await site.laptop();
  expect((await laptop.stat('8999')).mtime).toBe(1_234_567_890_123_456_789n);
  await expectFailure(laptop.top.find('later'), 'NOENT');
  site.put({ later: 'here' });
  await expect.poll(() => laptop.read('later')).toBe('here');
  await laptop.goOffline();
  await expectFailure(laptop.top.names(), 'IO');
});

describe('offline', () => {
  test('what was never cached fails, and is never taken for empty or short', async () => {
    const site = await testSite();
    site.put({ 'unlisted/a': '1', unread: 'x'.repeat(5_000_000) });
    const laptop = await site.laptop();
    await laptop.cache.fs.read(laptop.options.owner, await laptop.top.find('unread'), 0n, 10);
    await laptop.goOffline();
    await expectFailure(laptop.bytes('unread'), 'IO');
    await expectFailure((await laptop.top.enter('unlisted')).names(), 'IO');
    await expectFailure(laptop.top.find('unlisted/b'), 'IO');
  });

  test('an uncached read can be interrupted, or carries on when the link returns', async () => {
    const site = await testSite();
    site.put({ a: 'content' });
    const laptop = await site.laptop({ offlineWaitSeconds: 3600 });
    const file = await laptop.top.find('a');
    await laptop.goOffline();
    const [impatient, patient] = [
      laptop.top.as({ signal: AbortSignal.timeout(100) }).text(file),
      laptop.top.text(file),
    ];
    await expectFailure(impatient, 'INTR');
    laptop.relay.restore();
    expect(await patient).toBe('content');
  });

  test('a silent link is noticed, cached files work meanwhile, and it reconnects by itself', async () => {
    const site = await testSite({ kind: 'plain' });
    site.put({ a: 'cached' });
    const laptop = await site.laptop();
    await laptop.tree();
    laptop.relay.goSilent();
    await sleep(400);
    expect(await laptop.read('a')).toBe('cached');
    await laptop.patch('a', 0, 'C');
    await expect.poll(() => laptop.cache.status().link).toBe('offline');
    laptop.relay.restore();
    await expect.poll(() => site.tree()).toEqual({ a: 'Cached' });
    expect(laptop.cache.conflicts()).toEqual([]);
  });

  test('a key that is no longer accepted stops the retries, and the data stays', async () => {
    const site = await testSite();
    const laptop = await offlineWith(site, {});
    await laptop.write('a', 'unsent');
    await site.restart([Buffer.alloc(16, 7)]);
    laptop.relay.restore();
    await expect.poll(() => laptop.cache.status()).toMatchObject({ link: 'halted', linkError: { kind: 'key' } });
    const attempts = laptop.relay.connections();
    await sleep(1500);
    expect(laptop.relay.connections()).toBe(attempts);
    await site.restart();
    await laptop.sync();
    expect(site.tree()).toEqual({ a: 'unsent' });
  });
});
