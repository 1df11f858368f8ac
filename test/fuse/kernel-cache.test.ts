import { chmodSync, mkdirSync, rmSync, utimesSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { bashIn, shell, start } from '../support/gridmount-shell';
import { waitFor } from '../support/wait';
import { gate, mountLive } from './support';

test('a second walk of a tree is answered by the kernel, and the first needs no lookups', async () => {
  const calls = { lookup: 0, read: 0, readdir: 0 };
  const { sh, backing } = await mountLive((real) => ({
    lookup: (...args) => (calls.lookup++, real.lookup(...args)),
    read: (...args) => (calls.read++, real.read(...args)),
    readdir: (...args) => (calls.readdir++, real.readdir(...args)),
  }));
  for (let n = 0; n < 100; n++) writeFileSync(join(backing, `file${n}`), 'text\n');
  const walk = 'cat file* | wc -l; test ! -e missing';
  expect(await sh(walk)).toBe('100\n');
  const first = { ...calls };
  expect(first).toMatchObject({ lookup: 1, read: 100 });
  expect(await sh(walk)).toBe('100\n');
  expect(calls).toEqual(first);
});

test('with no trust, the kernel asks every time', async () => {
  const { sh, backing } = await mountLive(() => ({ trustSeconds: () => 0 }));
  await sh('test ! -e file');
  writeFileSync(join(backing, 'file'), 'first');
  expect(await sh('cat file')).toBe('first');
  writeFileSync(join(backing, 'file'), 'other');
  utimesSync(join(backing, 'file'), 1000, 1000);
  expect(await sh('cat file')).toBe('other');
});

test('announced changes of content and of attributes reach the kernel', async () => {
  const { sh, backing, handleOf, announce } = await mountLive();
  const path = join(backing, 'file');
  writeFileSync(path, 'first');
  utimesSync(path, 1000, 1000);
  await sh('cat file; stat file');
  const file = await handleOf('file');

  writeFileSync(path, 'other');
  utimesSync(path, 1000, 1000);
  expect(await sh('cat file')).toBe('first');
  announce({ kind: 'content', file });
  expect(await sh('cat file; stat file >/dev/null')).toBe('other');

  chmodSync(path, 0o604);
  announce({ kind: 'attributes', file });
  await expect.poll(() => sh('stat -c %a file')).toBe('604\n');
});

test('announced names appear and vanish, in lookups and in listings', async () => {
  const { sh, backing, root, announce } = await mountLive();
  await sh('touch old; touch -d @1000 .; test ! -e new; ls');
  rmSync(join(backing, 'old'));
  for (const name of ['new', 'unasked']) writeFileSync(join(backing, name), '');
  utimesSync(backing, 1000, 1000);
  const look = () => sh('echo *; for name in old new; do test ! -e $name || echo has $name; done');
  expect(await look()).toBe('old\nhas old\n');
  for (const name of ['old', 'new', 'unasked']) announce({ kind: 'name', directory: root, name: Buffer.from(name) });
  await expect.poll(look).toBe('new unasked\nhas new\n');
});

test('an invalidation that must wait for a request in flight blocks nothing', async () => {
  const slow = gate();
  const { sh, backing, root, announce } = await mountLive((real) => ({
    mkdir: async (...args) => (await slow.pass(), real.mkdir(...args)),
  }));
  await sh('echo text >file; test ! -e new');
  const making = sh('mkdir folder');
  await waitFor('the mkdir', () => slow.waiting);
  writeFileSync(join(backing, 'new'), 'arrived');
  announce({ kind: 'name', directory: root, name: Buffer.from('new') });
  expect(await sh('cat file')).toBe('text\n');
  slow.open();
  await making;
  await expect.poll(() => sh('cat new')).toBe('arrived');
});

test('after missed changes it revalidates what the kernel still knows: folders first, a few at a time', async () => {
  const checked: string[] = [];
  let [running, mostAtOnce] = [0, 0];
  const { sh, backing, root, handleOf, announce } = await mountLive(() => ({
    revalidate: async (file) => {
      mostAtOnce = Math.max(mostAtOnce, ++running);
      await new Promise((resolve) => setTimeout(resolve, 1));
      checked.push(file.toString('hex'));
      running--;
    },
  }));
  const files = Array.from({ length: 30 }, (_, n) => `file${n}`);
  for (const name of [...files, 'removed']) writeFileSync(join(backing, name), '');
  mkdirSync(join(backing, 'folder'));
  await sh('ls -l; ln removed twin; rm removed twin; test ! -e after-the-forget');
  writeFileSync(join(backing, 'never-seen'), '');
  const hex = async (name: string) => (await handleOf(name)).toString('hex');

  announce({ kind: 'everything' });
  await waitFor('the sweep', () => checked.length >= 32 && running === 0);
  expect(checked.slice(0, 2).sort()).toEqual([root.toString('hex'), await hex('folder')].sort());
  expect(checked.slice(2).sort()).toEqual((await Promise.all(files.map(hex))).sort());
  expect(mostAtOnce).toBeGreaterThan(1);
  expect(mostAtOnce).toBeLessThanOrEqual(8);
});

test('a file is held from open or create until its last close, and a failed open holds nothing', async () => {
  let granted = true;
  const { sh, mountPoint, backing, handleOf, held } = await mountLive(() => ({
    access: async (_caller, _file, wanted) => (granted ? wanted : 0),
  }));
  writeFileSync(join(backing, 'opened'), '');
  const holder = start(bashIn(mountPoint, 'exec 3<opened 4>created; echo open; exec sleep 60'));
  await waitFor('the opens', () => holder.output());
  expect(held).toEqual([await handleOf('opened'), await handleOf('created')]);
  holder.process.kill();
  await expect.poll(() => held).toEqual([]);

  granted = false;
  await expect(sh('true')).rejects.toThrow('Permission denied');
  await expect(shell(`cat '${mountPoint}/opened'`, '/')).rejects.toThrow('Permission denied');
  expect(held).toEqual([]);
});
