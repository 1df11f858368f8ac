import {
  chmodSync,
  chownSync,
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  readlinkSync,
  statSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { CHARSETS } from '../../core/access/charset';
import { bytes, expectFailure, Workbench } from '../contract/workbench';
import { ROOT, user } from '../server/fixtures';
import { at, makeOffice, STAFF } from './fixtures';

async function shared(options: string, caller = at('hosta')) {
  const office = makeOffice();
  await office.share('/s', options);
  const { guard, mount, close } = await office.guard();
  return {
    office,
    guard,
    mount,
    close,
    bench: await mount('/s', caller),
    path: (name: string) => join(office.tree, 's', name),
  };
}

test('gidmap applies to the group of new files and to supplementary groups', async () => {
  const { bench, mount, path } = await shared('gidmap=70:staff:hosta', at('hosta', user(1000, 70)));
  await bench.create('made');
  expect(statSync(path('made')).gid).toBe(STAFF);
  const file = await bench.file('staff only', 'text', 0o640);
  expect(await (await mount('/s', at('hosta', user(5, 5, 70)))).text(file)).toBe('text');
  await expectFailure((await mount('/s', at('hostb', user(5, 5, 70)))).text(file), 'ACCES');
});

test('with anon=-1, root can mount and do nothing more', async () => {
  const { bench } = await shared('anon=-1', at('hosta', ROOT));
  const file = await bench.as(user(1000)).file('file', 'text');
  expect((await bench.getattr()).type).toBe('directory');
  expect(await bench.fs.access(bench.caller, bench.root, 63)).toBe(0);
  for (const call of [
    () => bench.names(),
    () => bench.lookup('file'),
    () => bench.getattr(file),
    () => bench.create('new'),
  ]) {
    await expectFailure(call(), 'ACCES');
  }
});

test.each([
  ['nosuid', 0o755],
  ['rw', 0o6755],
])('with %s, a set-id file gets the mode %o', async (options, mode) => {
  const { bench, path } = await shared(options);
  await bench.create('made', { mode: 0o6755 });
  await bench.setattr(await bench.file('changed', ''), { mode: 0o6755 });
  expect(['made', 'changed'].map((name) => statSync(path(name)).mode & 0o7777)).toEqual([mode, mode]);
});

test('asyncwrites asks the disk for less than the client is told', async () => {
  const office = makeOffice();
  await office.share('/s', 'asyncwrites');
  const { guard, mount } = await office.guard();
  const bench = await mount('/s');
  const { fs } = guard['gate'].shares.all[0];
  const [asked, write] = [[] as string[], fs.write.bind(fs)];
  fs.write = (...call) => (asked.push(call[4]), write(...call));
  const { stability } = await guard.write(bench.caller, (await bench.create('file')).handle, 0n, bytes('x'), 'file');
  expect([asked, stability]).toEqual([['unstable'], 'file']);
});

test('abe lists only what the user has some access to, across pages', async () => {
  const { bench, path } = await shared('abe');
  for (let index = 0; index < 30; index++) writeFileSync(path(`secret-${index}`), '', { mode: 0o600 });
  mkdirSync(path('private'), 0o700);
  writeFileSync(path('open'), '', { mode: 0o644 });
  writeFileSync(path('own'), '', { mode: 0o600 });
  chownSync(path('own'), 1000, 1000);
  expect((await bench.list({ limit: 2 })).map(({ name }) => String(name)).sort()).toEqual(['.', '..', 'open', 'own']);
});

describe('a share inside another', () => {
  async function nested(inner: string) {
    const office = makeOffice();
    await office.share('/s');
    await office.share('/s/in', inner);
    writeFileSync(`${office.tree}/s/in/file`, 'text');
    const { mount } = await office.guard();
    return { mount, outer: await mount('/s') };
  }

  test.each(['ro', 'nohide,ro=hostb'])('with %s is an empty folder that leads nowhere', async (options) => {
    const { outer, mount } = await nested(options);
    const listed = (await outer.list({ detailed: true })).find(({ name }) => String(name) === 'in')!;
    for (const cover of [await outer.enter('in'), await outer.enter('in/.'), outer.at(listed.handle!)]) {
      expect(await cover.names()).toEqual([]);
      await expectFailure(cover.lookup('file'), 'NOENT');
      await expectFailure(cover.create('new'), 'ACCES');
      await expectFailure(cover.setattr(cover.dir, { mtime: 'now' }), 'ACCES');
      expect(await cover.find('..')).toEqual(outer.root);
    }
    await expectFailure(outer.rename('in', 'out'), 'ACCES');
    expect(await (await mount('/s/in', at('hostb'))).names()).toEqual(['file']);
  });

  test('with nohide is entered under its own rules', async () => {
    const inner = await (await nested('nohide,ro')).outer.enter('in');
    expect(await inner.text(await inner.find('file'))).toBe('text');
    await expectFailure(inner.create('new'), 'ROFS');
  });
});

describe('character sets', () => {
  // The bytes are from the standards' code charts.
  const samples = [
    ['euc-cn', 'd6d0', '中'],
    ['euc-jp', 'c6fccbdc8eb1', '日本ｱ'],
    ['euc-jpms', 'ada1', '①'],
    ['euc-kr', 'c7d1', '한'],
    ['euc-tw', 'c4a18ea2a1a1', '一乂'],
    ['iso8859-1', 'e9', 'é'],
    ['iso8859-2', 'b3', 'ł'],
    ['iso8859-5', 'b6', 'Ж'],
    ['iso8859-6', 'c7', 'ا'],
    ['iso8859-7', 'e1', 'α'],
    ['iso8859-8', 'e0', 'א'],
    ['iso8859-9', 'f0', 'ğ'],
    ['iso8859-13', 'e0', 'ą'],
    ['iso8859-15', 'a4', '€'],
    ['koi8-r', 'f6', 'Ж'],
  ];

  test('are all sampled', () => expect(samples.map(([name]) => name).sort()).toEqual([...CHARSETS.keys()].sort()));

  test.each(samples)('%s names are stored in UTF-8', async (charset, hex, text) => {
    const { bench, path } = await shared(`${charset}=hosta`);
    const name = Buffer.from(`61${hex}62`, 'hex');
    const { handle } = await bench.create(name);
    expect(readdirSync(path('.'))).toEqual([`a${text}b`]);
    expect((await bench.list()).map((entry) => entry.name)).toContainEqual(name);
    expect((await bench.lookup(name)).handle).toEqual(handle);
  });

  test('apply to links, renames and mount paths, for the listed clients alone', async () => {
    const { office, guard, bench, mount, path } = await shared('iso8859-1=hosta');
    const latin = (text: string) => Buffer.from(text, 'latin1');
    const { handle } = await bench.symlink('link', latin('../é'));
    await guard.rename(bench.caller, bench.dir, bytes('link'), bench.dir, latin('ü'));
    expect(readlinkSync(path('ü'))).toBe('../é');
    expect(await guard.readlink(bench.caller, handle)).toEqual(latin('../é'));
    for (const name of ['ñ', '日本']) mkdirSync(path(name));
    expect(await guard.mount(bench.caller, latin(`${office.tree}/s/ñ`))).toEqual(
      (await bench.lookup(latin('ñ'))).handle,
    );
    expect(await bench.list()).toHaveLength(4);
    expect(await (await mount('/s', at('hostb'))).names()).toEqual(['ñ', 'ü', '日本']);
    await bench.remove(latin('ü'));
    expect(readdirSync(path('.')).sort()).toEqual(['ñ', '日本']);
  });

  test('refuse a name that is no text', async () => {
    const { bench } = await shared('euc-jp=*');
    await expectFailure(bench.create(Buffer.from('c62f', 'hex')), 'INVAL');
  });
});

describe('WebNFS', () => {
  async function site(options: string) {
    const made = await shared(options);
    mkdirSync(made.path('a b/sub'), { recursive: true });
    writeFileSync(made.path('a b/index.html'), 'welcome');
    symlinkSync('a b', made.path('link'));
    writeFileSync(join(made.office.folder('/private'), 'file'), '');
    symlinkSync('../private', made.path('out'));
    return { ...made, web: made.bench.at(Buffer.alloc(0)) };
  }

  test('looks up whole paths from the public share', async () => {
    const { web, bench, office } = await site('public,index=index.html');
    for (const path of ['a%20b/index.html', 'a%20b', 'link/index.html', 'a b/sub/..', `${office.tree}/s/a%20b/`]) {
      expect(await web.text((await web.lookup(path)).handle)).toBe('welcome');
    }
    expect((await web.lookup('a%20b/sub')).attributes.type).toBe('directory');
    expect((await web.lookup('link')).attributes.type).toBe('symlink');
    expect((await web.lookup(Buffer.from('\x80a b', 'latin1'))).handle).toEqual(await bench.find('a b'));
    expect(await web.names()).toEqual(['a b', 'link', 'out']);
    for (const path of ['..', '../private/file', 'out/file', '%2e%2e/private/file', 'a%20b%2findex.html']) {
      await expectFailure(web.lookup(path), 'NOENT');
    }
  });

  test('starts at / with no public share, and keeps to the access lists', async () => {
    const { web, office, guard } = await site('ro=hosta');
    const path = `${office.tree.slice(1)}/s/a%20b`;
    expect((await web.lookup(path)).attributes.type).toBe('directory');
    await expectFailure(new Workbench({ fs: guard, caller: at('hostb'), root: web.dir }).lookup(path), 'ACCES');
  });

  test('has one public share at most', async () => {
    const { office } = await shared('public');
    expect(await office.refusal('share -o public /other')).toMatch(/only one share can be public/);
    expect(await office.refusal('sharemgr create -p public=true web')).toMatch(/not a group/);
  });
});

test('an extended log also has changes to names, and a basic one does not', async () => {
  const office = makeOffice();
  writeFileSync(join(office.sharesFolder, 'nfslog.conf'), 'all log=all.log logformat=extended');
  await office.share('/basic', 'log');
  await office.share('/s', 'log=all');
  const { mount, close } = await office.guard();
  for (const bench of [await mount('/basic'), await mount('/s')]) {
    await bench.mkdir('one');
    await bench.rename('one', 'two');
    await bench.rmdir('two');
  }
  await close();
  const records = readFileSync(join(office.sharesFolder, 'all.log'), 'utf8').replaceAll(office.tree, '');
  expect(records.match(/\/s\/\S+ b _ \w+/g)).toEqual([
    '/s/one b _ mkdir',
    '/s/one->/s/two b _ rename',
    '/s/two b _ rmdir',
  ]);
  expect(existsSync(join(office.sharesFolder, 'nfslog'))).toBe(false);
});

test('a watch reports names as the client spells them, and needs the right to list', async () => {
  const { guard, bench, path } = await shared('iso8859-1=hosta');
  const seen: (string | undefined)[] = [];
  const stop = await guard.watch(bench.caller, bench.root, (name) => seen.push(name?.toString('latin1')));
  writeFileSync(path('é'), '');
  chmodSync(path('.'), 0o711);
  await expect.poll(() => new Set(seen)).toEqual(new Set(['é', undefined]));
  stop!();
  await expectFailure(
    guard.watch(bench.caller, bench.root, () => undefined),
    'ACCES',
  );
});
