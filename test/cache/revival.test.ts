// What else may be under way at the moment that a conflict makes a removed folder anew.
import { rmSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, onTestFinished, test, vi } from 'vitest';
import { Durability } from '../../core/cache/content/durability';
import { gate } from '../fuse/support';
import { offlineWith, testSite } from './rig';

/** Every upload waits for the disk first. */
function holdUploads(wait: () => Promise<unknown>) {
  const { force } = Durability.prototype;
  const spy = vi.spyOn(Durability.prototype, 'force').mockImplementation(async function (this: Durability) {
    await Promise.all([force.call(this), wait()]);
  });
  onTestFinished(() => spy.mockRestore());
}

test('a conflict copy in that folder, which waits for the disk, is not refused', async () => {
  const site = await testSite();
  const laptop = await offlineWith(site, { 'd/a': 'old', 'd/sub/b': 'old' }, { roundTripMs: 30 });
  await laptop.patch('d/a', 0, 'N');
  await laptop.write('d/sub/new', 'mine');
  rmSync(site.path('d'), { recursive: true });
  holdUploads(() => sleep(300));
  // This has the copy's upload planned before the folder is found to be gone.
  const urging = setInterval(() => laptop.cache.pauseUploads(false), 10);
  await laptop.sync().finally(() => clearInterval(urging));
  expect(site.tree()).toMatchObject({ 'd (conflict)/a (conflict)': 'Nld', 'd (conflict)/sub/new': 'mine' });
  await expect.poll(() => laptop.tree()).toEqual(site.tree());
});

test("a late answer about the old folder does not leave its files in the new one's listing", async () => {
  const site = await testSite();
  const lateAnswer = gate();
  const laptop = await offlineWith(site, { 'd/removed': 'old' });
  await laptop.write('d/new', 'mine');
  rmSync(site.path('d'), { recursive: true });
  const dialThrough = site.dialThrough.bind(site);
  site.dialThrough = async (...call) => {
    const remote = await dialThrough(...call);
    const readdir = (...call: Parameters<typeof remote.fs.readdir>) =>
      remote.fs.readdir(...call).catch((error) => lateAnswer.pass().then(() => Promise.reject(error)));
    return { ...remote, fs: Object.assign(Object.create(remote.fs), { readdir }) };
  };
  holdUploads(async () => {
    await expect.poll(() => lateAnswer.waiting).toBeGreaterThan(0);
    if (laptop.cache.status().conflicts === 0) return;
    lateAnswer.open();
    await sleep(800);
  });
  await laptop.sync();
  expect(site.tree()).toEqual({ 'd (conflict)': '/', 'd (conflict)/new': 'mine' });
  await expect.poll(() => laptop.tree(), { timeout: 10_000 }).toEqual(site.tree());
});
