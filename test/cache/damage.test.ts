import { execFileSync } from 'node:child_process';
import { cpSync, readdirSync, readFileSync, rmSync, statSync, truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { expectFailure } from '../contract/workbench';
import { type Laptop, offlineWith, serverKinds, snapshot, testSite } from './rig';

function filesUnder(folder: string) {
  return execFileSync('find', [folder, '-type', 'f'], { encoding: 'utf8' }).trim().split('\n');
}

function garble(folder: string, text: string) {
  const holders = filesUnder(folder).filter((path) => readFileSync(path).includes(text));
  expect(holders).toHaveLength(1);
  writeFileSync(holders[0], readFileSync(holders[0], 'latin1').replace(text, '?'.repeat(text.length)), 'latin1');
}

/** Takes the store as a killed agent would leave it, lets `harm` at it, and starts on that. */
async function crash(laptop: Laptop, harm: (state: string) => unknown) {
  const state = laptop.options.stateDirectory;
  cpSync(state, `${state}.crashed`, { recursive: true });
  await laptop.reopen(() => {
    rmSync(state, { recursive: true });
    cpSync(`${state}.crashed`, state, { recursive: true });
    harm(state);
  });
}

const commit = (laptop: Laptop) => laptop.cache.fs.commit(laptop.options.owner, laptop.cache.root()!);

test('a damaged cached block is fetched again', async () => {
  const site = await testSite();
  const laptop = await offlineWith(site, { a: 'good content' });
  await laptop.reopen(() => garble(laptop.options.cacheDirectory, 'good'));
  await expectFailure(laptop.read('a'), 'IO');
  await laptop.sync();
  await laptop.cache.connect();
  expect(await laptop.read('a')).toBe('good content');
});

test.each(serverKinds)(
  'damaged unsent data is held back from a %s server, reported, and can be saved',
  async (kind) => {
    const site = await testSite({ kind });
    const laptop = await offlineWith(site, { a: 'old' });
    await laptop.write('a', 'one rotten word');
    await laptop.write('b', 'sound');
    await laptop.reopen(() => garble(join(laptop.options.stateDirectory, 'unsent'), 'rotten'));
    await expectFailure(laptop.read('a'), 'IO');
    await expect(laptop.sync()).rejects.toThrow(/^.* a: .*damaged/);
    expect(site.tree()).toEqual({ a: 'old', b: 'sound' });
    await laptop.cache.saveElsewhere(laptop.cache.refusals()[0].id, join(site.folder, 'saved'));
    expect(readFileSync(join(site.folder, 'saved'), 'utf8')).toBe('one ?????? word');
    expect(await laptop.read('a')).toBe('old');
  },
);

test('a torn tail of the data takes a file back to its last fsync, and says so', async () => {
  const site = await testSite();
  const laptop = await offlineWith(site, {});
  await laptop.write('a', 'forced');
  await commit(laptop);
  await laptop.patch('a', 3, 'TORN and longer');
  await laptop.write('b', 'intact');
  await crash(laptop, (state) => garble(join(state, 'unsent'), 'TORN'));
  expect(laptop.cache.conflicts()).toMatchObject([{ kind: 'interrupted', path: 'a' }]);
  await laptop.sync();
  expect(site.tree()).toEqual({ a: 'forced', b: 'intact' });
});

test('a save that was torn does not replace the file that it was meant to', async () => {
  const site = await testSite();
  const laptop = await offlineWith(site, { a: 'old', b: 'old' });
  await laptop.replace('a', 'TORN save');
  await laptop.write('b', 'torn in place');
  await crash(laptop, (state) => filesUnder(join(state, 'unsent')).forEach((path) => truncateSync(path, 2)));
  await laptop.sync();
  expect(site.tree()).toEqual({ a: 'old', 'a (conflict)': '', b: 'old' });
});

test('a torn tail of the journal loses only the last change', async () => {
  const site = await testSite();
  const laptop = await offlineWith(site, {});
  await laptop.write('a', 'kept');
  await laptop.mkdir('last');
  await crash(laptop, (state) => {
    const log = join(state, 'workspace.db-wal');
    truncateSync(log, statSync(log).size - 1000);
  });
  await laptop.sync();
  expect([site.tree(), await laptop.tree()]).toEqual([{ a: 'kept' }, { a: 'kept' }]);
});

test.each([
  ['unreadable', (path: string) => writeFileSync(path, 'not a database'.repeat(1000))],
  ['missing', (path: string) => rmSync(path)],
])('with the database %s, the unsent bytes are set aside and reported', async (_how, harm) => {
  const site = await testSite();
  const laptop = await offlineWith(site, { a: 'on the server' });
  const state = laptop.options.stateDirectory;
  await laptop.write('b', 'only copy');
  await laptop.reopen(() => harm(join(state, 'workspace.db')));
  const aside = join(
    state,
    readdirSync(state).find((name) => name.startsWith('damaged-'))!,
  );
  expect(laptop.cache.conflicts()[0].message).toContain(aside);
  expect(Object.values(snapshot(join(aside, 'unsent')))).toEqual(['only copy']);
  laptop.relay.restore();
  await laptop.cache.connect();
  expect(await laptop.tree()).toEqual({ a: 'on the server' });
});

test('a store from a newer version is refused and left untouched', async () => {
  const laptop = await offlineWith(await testSite(), {});
  const state = laptop.options.stateDirectory;
  await laptop.write('a', 'unsent');
  await laptop.cache.close();
  execFileSync('sqlite3', [join(state, 'workspace.db'), 'PRAGMA user_version = 99']);
  const before = snapshot(state);
  await expect(laptop.open()).rejects.toMatchObject({ kind: 'config', message: expect.stringContaining('newer') });
  expect(snapshot(state)).toEqual(before);
});

test('a store that is open cannot be opened again', async () => {
  const laptop = await (await testSite()).laptop();
  await expect(laptop.open()).rejects.toMatchObject({ kind: 'busy' });
});
