import { execFileSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { chmodSync, chownSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { expectFailure } from '../contract/workbench';
import { smallDisk } from '../support/small-disk';
import { MiB, offlineWith, snapshot, testSite } from './rig';

const user = { uid: 1000, gid: 1000, groups: [] };

/** The laptop believes that it may write in `locked`, which the server has since taken away. */
async function withLockedFolder() {
  const site = await testSite({ exportOptions: 'rw' });
  site.put({ 'locked/old': 'old', 'open/old': 'old' });
  execFileSync('chown', ['-R', '1000:1000', site.directory]);
  const laptop = await offlineWith(site, {}, { owner: user, pollSeconds: 3600 });
  for (const path of ['locked', 'locked/old']) chownSync(site.path(path), 0, 0);
  const refusal = async () => {
    await expect(laptop.sync()).rejects.toMatchObject({
      kind: 'unsent',
      message: expect.stringContaining('permission denied'),
    });
    expect(laptop.cache.refusals()).toHaveLength(1);
    return laptop.cache.refusals()[0];
  };
  return { site, laptop, refusal };
}

describe('a refused change', () => {
  test('blocks only what depends on it, shows its cause, and can be retried', async () => {
    const { site, laptop, refusal } = await withLockedFolder();
    await laptop.mkdir('locked/new');
    await laptop.write('locked/new/a', 'blocked');
    await laptop.write('open/b', 'free');
    await laptop.move('open', 'moved');
    const { id, ...shown } = await refusal();
    expect(shown).toMatchObject({ path: 'locked/new', operation: 'mkdir', code: 'ACCES' });
    expect(site.tree()).toMatchObject({ 'moved/b': 'free' });
    expect(await laptop.read('locked/new/a')).toBe('blocked');
    await expect(laptop.cache.retry(id)).rejects.toMatchObject({ kind: 'unsent' });
    chmodSync(site.path('locked'), 0o777);
    await laptop.cache.retry(id);
    await laptop.sync();
    expect(site.tree()).toMatchObject({ 'locked/new/a': 'blocked' });
  });

  test('can be saved elsewhere, whole, but never over something', async () => {
    const { site, laptop, refusal } = await withLockedFolder();
    await laptop.mkdir('locked/new');
    await laptop.write('locked/new/a', 'precious');
    const { id } = await refusal();
    await expect(laptop.cache.saveElsewhere(id, site.folder)).rejects.toThrow('exists already');
    await laptop.cache.saveElsewhere(id, join(site.folder, 'saved'));
    expect(snapshot(join(site.folder, 'saved'))).toEqual({ a: 'precious' });
    await laptop.sync();
    expect(await laptop.tree()).toEqual(site.tree());
  });

  test('can be discarded, which brings the server’s version back', async () => {
    const { site, laptop, refusal } = await withLockedFolder();
    await laptop.write('locked/old', 'unwanted');
    await laptop.cache.discard((await refusal()).id);
    await laptop.sync();
    expect([await laptop.read('locked/old'), site.tree()['locked/old']]).toEqual(['old', 'old']);
  });

  test('keeps, when its folder is discarded, what was moved out of it', async () => {
    const { site, laptop, refusal } = await withLockedFolder();
    await laptop.mkdir('locked/new');
    await laptop.write('locked/new/a', 'rescued');
    await laptop.move('locked/new/a', 'open/a');
    await laptop.move('open/old', 'locked/new/old');
    await laptop.cache.discard((await refusal()).id);
    await laptop.sync();
    expect(site.tree()).toMatchObject({ 'open/a': 'rescued', 'open/old': 'old' });
    await expect.poll(() => laptop.tree()).toEqual(site.tree());
  });

  test('does not keep 10,000 other files from draining after a restart', { timeout: 240_000 }, async () => {
    const { site, laptop, refusal } = await withLockedFolder();
    await laptop.write('locked/new', 'refused');
    const open = await laptop.top.enter('open');
    for (let n = 0; n < 10_000; n++) await open.file(`${n}`, `${n}`);
    await laptop.reopen();
    expect(await laptop.read('open/9999')).toBe('9999');
    expect(await refusal()).toMatchObject({ path: 'locked/new' });
    expect(
      Object.entries(site.tree()).filter(([path, text]) => path === `open/${text}` && text !== 'old'),
    ).toHaveLength(10_000);
    expect(laptop.cache.status().pendingOperations).toBe(2);
  });
});

describe('a server with no room', () => {
  test('shows as an error across a restart, and gets the data once it has room', async () => {
    const disk = smallDisk('2M');
    const site = await testSite({ directory: disk.path });
    const laptop = await site.laptop();
    const data = randomBytes(5 * MiB);
    await laptop.write('big', data);
    await expect(laptop.sync()).rejects.toThrow('no space left');
    await laptop.reopen();
    expect(laptop.cache.refusals()).toMatchObject([{ path: 'big', code: 'NOSPC' }]);
    expect((await laptop.bytes('big')).equals(data)).toBe(true);
    disk.resize('16M');
    await laptop.cache.connect();
    await expect.poll(() => laptop.cache.status().pendingOperations).toBe(0);
    expect(readFileSync(site.path('big')).equals(data)).toBe(true);
    expect(laptop.cache.conflicts()).toEqual([]);
  });

  test('is cured by deleting the file', async () => {
    const site = await testSite({ directory: smallDisk('2M').path });
    const laptop = await site.laptop();
    await laptop.write('big', randomBytes(5 * MiB));
    await expect(laptop.sync()).rejects.toThrow('no space left');
    await laptop.remove('big');
    await laptop.sync();
    expect([site.tree(), laptop.cache.conflicts()]).toEqual([{}, []]);
  });

  test('never gets half a save in place of the old file, even when the save is discarded', async () => {
    const site = await testSite({ directory: smallDisk('2M').path });
    const laptop = await offlineWith(site, { a: 'old' });
    await laptop.replace('a', 'x'.repeat(5 * MiB));
    await expect(laptop.sync()).rejects.toThrow('no space left');
    await laptop.cache.discard(laptop.cache.refusals()[0].id);
    await laptop.sync();
    expect(site.tree().a).toBe('old');
    await expect.poll(() => laptop.read('a')).toBe('old');
  });

  test('fails the write itself in write-through mode', async () => {
    const site = await testSite({ directory: smallDisk('2M').path });
    const laptop = await site.laptop({ writeThrough: true });
    await expectFailure(laptop.write('big', randomBytes(5 * MiB)), 'NOSPC');
    expect(laptop.cache.status()).toMatchObject({ pendingOperations: 0, refused: 0 });
    expect((await laptop.stat('big')).size).toBe(BigInt(statSync(site.path('big')).size));
  });
});
