import { randomBytes } from 'node:crypto';
import { readFileSync, statSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { expectFailure } from '../contract/workbench';
import { waitFor } from '../support/wait';
import { MiB, offlineWith, serverKinds, testSite } from './rig';

describe.each(serverKinds)('write-back to a %s server', (kind) => {
  test('every kind of change completes offline, survives a restart, and arrives in a working order', async () => {
    const site = await testSite({ kind });
    const laptop = await offlineWith(site, { 'x/y/deep': '1', gone: '2', one: '3', other: '4' });
    await laptop.mkdir('new');
    await laptop.top.link(await laptop.write('new/file', 'data'), 'hard');
    await laptop.top.symlink('soft', 'new/file');
    await laptop.move('x/y', 'y');
    await laptop.move('x', 'y/x');
    await laptop.remove('gone');
    await laptop.mkdir('gone');
    for (const [from, to] of ['one>swap', 'other>one', 'swap>other'].map((move) => move.split('>')))
      await laptop.move(from, to);
    await laptop.top.setattr(await laptop.top.find('new'), { mode: 0o555, mtime: 1_000_000_000_000_000_000n });
    const expected = await laptop.tree();
    await laptop.reopen();
    expect(await laptop.tree()).toEqual(expected);
    await laptop.sync();
    expect(site.tree()).toEqual(expected);
    expect(expected).toMatchObject({ 'y/x': '/', 'y/deep': '1', gone: '/', one: '4', other: '3', hard: 'data' });
    expect(statSync(site.path('hard')).nlink).toBe(2);
    expect(statSync(site.path('new'))).toMatchObject({ mode: 0o40555, mtimeMs: 1e12 });
    expect(laptop.cache.status()).toMatchObject({ pendingOperations: 0, pendingBytes: 0, conflicts: 0 });
  });

  test('a link moved to where another link of the same file was replaced offline leaves no name behind', async () => {
    const site = await testSite({ kind });
    const laptop = await offlineWith(site, { first: 'linked' });
    await laptop.top.link(await laptop.top.find('first'), 'second');
    await laptop.replace('second', 'brief');
    await laptop.move('first', 'second');
    await laptop.sync();
    expect(site.tree()).toEqual({ second: 'linked' });
    expect(laptop.cache.status()).toMatchObject({ pendingOperations: 0, conflicts: 0 });
  });

  test('a download renamed over its empty placeholder ends as one complete file, on a slow link', async () => {
    const site = await testSite({ kind });
    const laptop = await site.laptop({ roundTripMs: 100 });
    const data = randomBytes(3 * MiB);
    await laptop.write('a.part', data);
    await laptop.write('a', '');
    const uploading = laptop.cache.sync();
    await waitFor('the upload to begin', () => 'a.part' in site.tree());
    await laptop.move('a.part', 'a');
    await uploading;
    await laptop.sync();
    expect(Object.keys(site.tree())).toEqual(['a']);
    expect(readFileSync(site.path('a')).equals(data)).toBe(true);
  });

  test('an upload and the polls after it move neither mtime nor ctime', async () => {
    const site = await testSite({ kind });
    const laptop = await site.laptop();
    await laptop.mkdir('d');
    for (const text of ['first', 'second']) {
      await laptop.replace('d/notes', text);
      const stats = () => Promise.all([laptop.stat('d/notes'), laptop.stat('d')]);
      const saved = await stats();
      await laptop.sync();
      site.put({ [text]: '' });
      await expect.poll(() => laptop.top.names()).toContain(text);
      await laptop.cache.refresh();
      await laptop.tree();
      expect(await stats()).toEqual(saved);
    }
    expect(laptop.cache.conflicts()).toEqual([]);
  });
});

test('changes in a listed folder make no request until they are sent, and then share a few', async () => {
  const site = await testSite();
  const laptop = await offlineWith(site, {}, { pollSeconds: 3600 });
  await laptop.mkdir('tree');
  for (let n = 0; n < 300; n++) await laptop.write(`tree/${n}`, `file ${n}`);
  laptop.relay.restore();
  await laptop.cache.connect();
  const before = laptop.cache.status().linkRequests;
  await laptop.cache.sync();
  expect(Object.keys(site.tree())).toHaveLength(301);
  expect(laptop.cache.status().linkRequests - before).toBeLessThan(10);
});

test('a large overwrite that is then cut off altogether is sent as just the cut', async () => {
  const site = await testSite();
  const laptop = await offlineWith(site, { a: 'old' });
  await laptop.patch('a', 0, randomBytes(2 * MiB));
  await laptop.write('a', '');
  await laptop.sync();
  expect(site.tree()).toEqual({ a: '' });
});

test('a change is sent with no sync', async () => {
  const site = await testSite();
  await (await site.laptop()).write('a', 'data');
  await expect.poll(() => site.tree()).toEqual({ a: 'data' });
});

test('temporary files and folders that are gone before their turn are never sent', async () => {
  const site = await testSite();
  const laptop = await offlineWith(site, {});
  await laptop.mkdir('build');
  await laptop.write('build/a.o', 'scratch');
  await laptop.move('build/a.o', 'b.o');
  await laptop.remove('b.o');
  await laptop.remove('build');
  expect(laptop.cache.status()).toMatchObject({ pendingOperations: 0, pendingBytes: 0 });
});

test('many saves of one file are sent as the last, and never by removing the name first', async () => {
  const site = await testSite();
  const laptop = await offlineWith(site, { a: 'old' });
  for (let n = 0; n < 50; n++) await laptop.replace('a', `version ${n}`);
  expect(laptop.cache.status()).toMatchObject({ pendingOperations: 3, pendingBytes: 10 });
  await laptop.sync();
  expect(site.tree()).toEqual({ a: 'version 49' });
});

test('a small file arrives while another is written without pause', async () => {
  const site = await testSite();
  const laptop = await site.laptop({ roundTripMs: 40, cacheBytes: 32 * MiB });
  const big = await laptop.write('big', '');
  const block = randomBytes(MiB);
  let writing = true;
  const writer = (async () => {
    for (let n = 0; writing; n++) {
      await laptop.top.write(big, block, BigInt((n % 64) * MiB));
      await new Promise(setImmediate);
    }
  })();
  await waitFor('the big upload', () => statSync(site.path('big')).size > 0);
  await laptop.write('small', 'saved');
  await waitFor('the small file', () => readFileSync(site.path('small'), 'utf8') === 'saved');
  writing = false;
  await writer;
});

test('a file that is open stays usable after its removal has reached the server', async () => {
  const site = await testSite();
  site.put({ a: 'never read before' });
  const laptop = await site.laptop();
  const file = await laptop.top.find('a');
  const close = laptop.cache.fs.holdOpen(file);
  await laptop.remove('a');
  await laptop.sync();
  await laptop.top.write(file, 'N');
  expect([await laptop.top.text(file), site.tree()]).toEqual(['Never read before', {}]);
  close();
  await expectFailure(laptop.top.getattr(file), 'STALE');
  await laptop.sync();
  expect(laptop.cache.status().cacheBytes).toBe(0);
});

test('a read-only export refuses every change at once, also offline', async () => {
  const site = await testSite({ exportOptions: 'ro,no_root_squash' });
  const laptop = await offlineWith(site, { a: 'old' });
  for (const change of [
    () => laptop.write('b', ''),
    () => laptop.patch('a', 0, 'x'),
    () => laptop.remove('a'),
    () => laptop.mkdir('d'),
  ]) {
    await expectFailure(change(), 'ROFS');
  }
  expect(laptop.cache.status().pendingOperations).toBe(0);
});

test('what the modes forbid fails at once', async () => {
  const site = await testSite({ exportOptions: 'rw,root_squash' });
  const laptop = await offlineWith(site, { a: 'root’s' });
  await expectFailure(laptop.write('b', ''), 'ACCES');
  await expectFailure(laptop.patch('a', 0, 'x'), 'ACCES');
  await expectFailure(laptop.top.setattr(await laptop.top.find('a'), { mode: 0o777 }), 'PERM');
  expect(laptop.cache.status().pendingOperations).toBe(0);
});

describe('write-through', () => {
  test('has each change on the server when the call returns', async () => {
    const site = await testSite();
    const laptop = await site.laptop({ writeThrough: true, roundTripMs: 20 });
    await laptop.write('a', 'data');
    expect(site.tree()).toEqual({ a: 'data' });
    await laptop.move('a', 'b');
    expect(site.tree()).toEqual({ b: 'data' });
  });

  test('fails a creation whose name was taken on the server, as lock files need', async () => {
    const site = await testSite();
    const laptop = await site.laptop({ writeThrough: true, pollSeconds: 3600 });
    await laptop.tree();
    site.put({ lock: 'theirs' });
    await expectFailure(laptop.top.create('lock'), 'EXIST');
    expect([await laptop.tree(), laptop.cache.conflicts()]).toEqual([{ lock: 'theirs' }, []]);
  });

  test('accepts nothing offline', async () => {
    const laptop = await offlineWith(await testSite(), { a: 'old' }, { writeThrough: true });
    await expectFailure(laptop.patch('a', 0, 'x'), 'IO');
    expect([await laptop.read('a'), laptop.cache.status().pendingOperations]).toEqual(['old', 0]);
  });
});
