import { randomBytes } from 'node:crypto';
import { appendFileSync, linkSync, mkdirSync, renameSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { conflictName } from '../../core/cache/flush/conflict-name';
import { type Laptop, MiB, offlineWith, serverKinds, type Site, testSite } from './rig';

interface Case {
  before: Record<string, string>;
  here(laptop: Laptop): Promise<unknown>;
  there(site: Site): unknown;
  after: Record<string, string>;
  kinds: string[];
}

const replaceOnServer = (site: Site, name: string, content: string) => {
  site.put({ incoming: content });
  renameSync(site.path('incoming'), site.path(name));
};

const cases: Record<string, Case> = {
  'edit and edit': {
    before: { 'a.txt': 'old' },
    here: (laptop) => laptop.write('a.txt', 'mine'),
    there: (site) => site.put({ 'a.txt': 'theirs' }),
    after: { 'a.txt': 'theirs', 'a (conflict).txt': 'mine' },
    kinds: ['edit-edit'],
  },
  'two edits in place, which must not be mixed': {
    before: { a: '0123456789' },
    here: (laptop) => laptop.patch('a', 2, 'XX'),
    there: (site) => appendFileSync(site.path('a'), '!'),
    after: { a: '0123456789!', 'a (conflict)': '01XX456789' },
    kinds: ['edit-edit'],
  },
  'two folders, each moved into the other': {
    before: { 'one/a': '1', 'other/b': '2' },
    here: (laptop) => laptop.move('one', 'other/one').then(() => laptop.write('other/one/new', 'mine')),
    there: (site) => renameSync(site.path('other'), site.path('one/other')),
    after: { one: '/', 'one/a': '1', 'one/new': 'mine', 'one/other': '/', 'one/other/b': '2' },
    kinds: ['rename'],
  },
  'a new folder, and a folder with unsent work moved to its name': {
    before: { 'old/a': '1' },
    async here(laptop) {
      await laptop.mkdir('new');
      await laptop.write('new/b', 'mine');
      await laptop.write('old/c', 'added');
    },
    there: (site) => renameSync(site.path('old'), site.path('new')),
    after: { new: '/', 'new/a': '1', 'new/b': 'mine', 'new/c': 'added', 'new (conflict)': '/' },
    kinds: ['create-create'],
  },
  'edit and replace': {
    before: { a: 'old' },
    here: (laptop) => laptop.patch('a', 3, '+mine'),
    there: (site) => replaceOnServer(site, 'a', 'theirs'),
    after: { a: 'theirs', 'a (conflict)': 'old+mine' },
    kinds: ['edit-delete'],
  },
  'edit and delete': {
    before: { a: 'old' },
    here: (laptop) => laptop.patch('a', 0, 'N'),
    there: (site) => rmSync(site.path('a')),
    after: { 'a (conflict)': 'Nld' },
    kinds: ['edit-delete'],
  },
  'an editor’s save and delete': {
    before: { a: 'old' },
    here: (laptop) => laptop.replace('a', 'mine'),
    there: (site) => rmSync(site.path('a')),
    after: { 'a (conflict)': 'mine' },
    kinds: ['edit-delete'],
  },
  'delete and edit': {
    before: { a: 'old' },
    here: (laptop) => laptop.remove('a'),
    there: (site) => site.put({ a: 'theirs' }),
    after: { a: 'theirs' },
    kinds: ['delete-edit'],
  },
  'delete and delete': {
    before: { a: 'old' },
    here: (laptop) => laptop.remove('a'),
    there: (site) => rmSync(site.path('a')),
    after: {},
    kinds: [],
  },
  'create and create': {
    before: {},
    here: (laptop) => laptop.write('a.tar.gz', 'mine'),
    there: (site) => site.put({ 'a.tar.gz': 'theirs' }),
    after: { 'a.tar.gz': 'theirs', 'a.tar (conflict).gz': 'mine' },
    kinds: ['create-create'],
  },
  'two folders of one name, which merge': {
    before: {},
    here: async (laptop) => (await laptop.mkdir('d'), laptop.write('d/mine', '1')),
    there: (site) => site.put({ 'd/theirs': '2' }),
    after: { d: '/', 'd/mine': '1', 'd/theirs': '2' },
    kinds: [],
  },
  'a folder and a file of one name': {
    before: {},
    here: async (laptop) => (await laptop.mkdir('d.1'), laptop.write('d.1/mine', '1')),
    there: (site) => site.put({ 'd.1': 'theirs' }),
    after: { 'd.1': 'theirs', 'd.1 (conflict)': '/', 'd.1 (conflict)/mine': '1' },
    kinds: ['create-create'],
  },
  'repeated saves onto a changed file': {
    before: { a: 'old' },
    here: async (laptop) => (await laptop.replace('a', 'first'), laptop.replace('a', 'mine')),
    there: (site) => site.put({ a: 'theirs' }),
    after: { a: 'theirs', 'a (conflict)': 'mine' },
    kinds: ['rename'],
  },
  'a temporary name that is taken': {
    before: { a: 'old' },
    here: (laptop) => laptop.replace('a', 'mine'),
    there: (site) => site.put({ 'a.tmp': 'theirs' }),
    after: { a: 'mine', 'a.tmp': 'theirs' },
    kinds: [],
  },
  'work inside a removed folder': {
    before: { 'd/e/untouched': '0', 'd/e/edited': 'old' },
    here: async (laptop) => (
      await laptop.write('d/e/new', '1'),
      await laptop.write('d/top', '2'),
      laptop.patch('d/e/edited', 0, 'N')
    ),
    there: (site) => rmSync(site.path('d'), { recursive: true }),
    after: {
      'd (conflict)': '/',
      'd (conflict)/top': '2',
      'd (conflict)/e': '/',
      'd (conflict)/e/new': '1',
      'd (conflict)/e/edited (conflict)': 'Nld',
    },
    kinds: ['removed-folder', 'edit-delete'],
  },
  'removing a folder that has gained a file': {
    before: { 'd/old': '0' },
    here: async (laptop) => (await laptop.remove('d/old'), laptop.remove('d')),
    there: (site) => site.put({ 'd/new': '1' }),
    after: { d: '/', 'd/new': '1' },
    kinds: ['delete-edit'],
  },
  'an edit and a move by the other side, which combine': {
    before: { a: 'old', 'd/x': '0' },
    here: (laptop) => laptop.write('a', 'mine'),
    there: (site) => renameSync(site.path('a'), site.path('d/b')),
    after: { d: '/', 'd/x': '0', 'd/b': 'mine' },
    kinds: [],
  },
  'two different moves': {
    before: { a: 'old' },
    here: (laptop) => laptop.move('a', 'b'),
    there: (site) => renameSync(site.path('a'), site.path('c')),
    after: { c: 'old' },
    kinds: ['rename'],
  },
  'a move of a file that was deleted': {
    before: { a: 'old' },
    here: (laptop) => laptop.move('a', 'b'),
    there: (site) => rmSync(site.path('a')),
    after: { b: 'old' },
    kinds: ['rename'],
  },
  'edit, move, and their edit': {
    before: { a: 'old' },
    here: async (laptop) => (await laptop.patch('a', 0, 'N'), laptop.move('a', 'b')),
    there: (site) => site.put({ a: 'theirs' }),
    after: { a: 'theirs', b: 'Nld' },
    kinds: ['edit-edit'],
  },
  'a move onto a new name that is taken': {
    before: { a: 'old' },
    here: (laptop) => laptop.move('a', 'b'),
    there: (site) => site.put({ b: 'theirs' }),
    after: { b: 'theirs', 'b (conflict)': 'old' },
    kinds: ['create-create'],
  },
};

describe.each(serverKinds)('conflicts, with a %s server', (kind) => {
  test.each(Object.entries(cases))('%s', async (_name, { before, here, there, after, kinds }) => {
    const site = await testSite({ kind });
    const laptop = await offlineWith(site, before);
    await here(laptop);
    there(site);
    await laptop.sync();
    expect(site.tree()).toEqual(after);
    expect(
      laptop.cache
        .conflicts()
        .map((conflict) => conflict.kind)
        .sort(),
    ).toEqual([...kinds].sort());
    await expect.poll(() => laptop.tree()).toEqual(after);
  });
});

test('a conflict on one name of a hard-linked file leaves the server’s names alone', async () => {
  const site = await testSite();
  site.put({ a: 'old' });
  linkSync(site.path('a'), site.path('b'));
  const laptop = await offlineWith(site, {});
  await laptop.patch('a', 0, 'N');
  site.put({ b: 'theirs' });
  await laptop.sync();
  expect(Object.values(site.tree()).sort()).toEqual(['Nld', 'theirs', 'theirs']);
  await expect.poll(() => laptop.tree()).toEqual(site.tree());
});

test('a program that has the file open goes on writing to its own version', async () => {
  const site = await testSite();
  const laptop = await offlineWith(site, { a: 'old' });
  const open = await laptop.write('a', 'mine');
  site.put({ a: 'theirs' });
  await laptop.sync();
  await laptop.top.write(open, ' and more', 4n);
  await laptop.sync();
  expect(site.tree()).toEqual({ a: 'theirs', 'a (conflict)': 'mine and more' });
});

test('the copy of a large file is whole, though only a few bytes were changed', async () => {
  const site = await testSite();
  const old = randomBytes(3 * MiB + 5);
  const laptop = await offlineWith(site, { a: old });
  await laptop.patch('a', 2 * MiB, 'mine');
  site.put({ a: 'theirs' });
  await laptop.sync();
  old.write('mine', 2 * MiB);
  expect(site.tree()['a (conflict)'] === old.toString('latin1')).toBe(true);
});

test('a copy whose old content was never cached says so, and takes nothing from their version', async () => {
  const site = await testSite();
  site.put({ a: 'old' });
  const laptop = await site.laptop();
  await laptop.stat('a');
  await laptop.goOffline();
  await laptop.patch('a', 3, '+mine');
  site.put({ a: 'theirs' });
  await laptop.sync();
  expect(site.tree()).toEqual({ a: 'theirs', 'a (conflict)': '\0\0\0+mine' });
  expect(laptop.cache.conflicts()[0].message).toContain('not cached');
});

test('a second conflict on the same day gets its own copy, even if another client made the first', async () => {
  const site = await testSite();
  const [one, other] = [await offlineWith(site, { a: 'old' }), await offlineWith(site, {})];
  await one.write('a', 'one');
  await other.write('a', 'other');
  site.put({ a: 'theirs' });
  await one.sync();
  await other.sync();
  expect(site.tree()).toEqual({ a: 'theirs', 'a (conflict)': 'one', 'a (conflict 2)': 'other' });
  expect(other.cache.conflicts()).toHaveLength(1);
});

describe('resolving', () => {
  test.each([
    ['mine', { a: 'mine' }],
    ['theirs', { a: 'theirs' }],
    ['both', { a: 'theirs', 'a (conflict)': 'mine' }],
  ] as const)('keeps %s', async (keep, after) => {
    const site = await testSite();
    const laptop = await offlineWith(site, { a: 'old' });
    await laptop.write('a', 'mine');
    site.put({ a: 'theirs' });
    await laptop.sync();
    await laptop.reopen();
    await laptop.cache.connect();
    const [conflict] = laptop.cache.conflicts();
    expect(conflict).toMatchObject({ path: 'a', copyPath: expect.stringMatching(/^a \(conflict /) });
    await laptop.cache.resolveConflict(conflict.id, keep);
    await laptop.sync();
    expect([site.tree(), laptop.cache.status().conflicts]).toEqual([after, 0]);
  });

  test('puts a revived folder back under its name', async () => {
    const site = await testSite();
    mkdirSync(site.path('d'));
    const laptop = await offlineWith(site, {});
    await laptop.write('d/new', '1');
    rmSync(site.path('d'), { recursive: true });
    await laptop.sync();
    await laptop.cache.resolveConflict(laptop.cache.conflicts()[0].id, 'mine');
    await laptop.sync();
    expect(site.tree()).toEqual({ d: '/', 'd/new': '1' });
  });
});

describe('conflict names', () => {
  const naming = { host: 'lap.example.org', date: new Date(2026, 0, 5), hasExtension: true };
  const free = () => false;

  test.each([
    ['notes.txt', 'notes (conflict lap 2026-01-05).txt'],
    ['.bashrc', '.bashrc (conflict lap 2026-01-05)'],
    ['a (conflict lap 2026-01-05).c', 'a (conflict lap 2026-01-05 2).c'],
  ])('%s', (name, expected) => expect(conflictName(name, naming, free)).toBe(expected));

  test('a long name is shortened between characters', () => {
    const long = Buffer.from(`${'é'.repeat(125)}.txt`).toString('latin1');
    const name = Buffer.from(conflictName(long, naming, free), 'latin1');
    expect(name.length).toBeLessThanOrEqual(255);
    expect(name.toString()).toMatch(/^é+ \(conflict lap 2026-01-05\)\.txt$/);
  });
});

test('a server that has lost its state, and so its handles, still gets all of the work', async () => {
  const site = await testSite();
  const laptop = await offlineWith(site, { a: 'old', 'd/b': 'old' });
  await laptop.patch('a', 0, 'N');
  await laptop.write('d/new', 'mine');
  await laptop.write('top', 'mine too');
  rmSync(join(site.folder, 'state', 'handle-secret'));
  await site.restart();
  await laptop.sync();
  const after = { a: 'old', 'a (conflict)': 'Nld', 'd/b': 'old', 'd (conflict)/new': 'mine', top: 'mine too' };
  expect(site.tree()).toMatchObject(after);
  await expect.poll(() => laptop.tree()).toEqual(site.tree());
});
