import { appendFileSync, readFileSync, writeFileSync } from 'node:fs';
import { hostname } from 'node:os';
import { join } from 'node:path';
import { describe, expect, test, vi } from 'vitest';
import { newKey } from '../../core/link/keys';
import { MountClient } from '../../core/nfs/mount-client';
import { addKey } from '../../core/server/keys/key-files';
import { expectFailure } from '../contract/workbench';
import { ROOT, user } from '../server/fixtures';
import { attend } from './attendance';
import { at, makeOffice, type Office } from './fixtures';

const eventually = <T>(attempt: () => Promise<T>) => vi.waitFor(attempt, 30_000);
const reasons = (office: Office) => expect.poll(() => office.logged.map(({ reason }) => reason).join('\n'));

async function running(...commands: string[]) {
  const office = makeOffice();
  await office.lines('share /a', 'share /b', ...commands);
  const proxy = await office.serve();
  return { office, proxy, enter: (path: string) => attend(proxy.port, office.tree + path, user(1000)) };
}

describe('a running server', () => {
  test('withdraws a share from held polls, bulk calls and old handles, and gives it back', async () => {
    const { office, enter } = await running();
    const [a, b] = [await enter('/a'), await enter('/b')];
    const file = await a.file('file', 'text');
    const polling = expectFailure(a.holdPoll(), 'UNREACHABLE');
    await office.run('unshare /a');
    await polling;
    await expectFailure(b.read(file), 'STALE');
    expect(await b.extension.trees([a.root], 100).catch(() => [])).toEqual([]);
    await expect(enter('/a')).rejects.toMatchObject({ kind: 'not-exported' });
    await office.run('share -o ro /a');
    expect(await eventually(() => b.text(file))).toBe('text');
    await expectFailure(b.write(file, 'more'), 'ROFS');
  });

  test('shuts out a host that a share no longer names', async () => {
    const { office, enter } = await running();
    const [a, b] = [await enter('/a'), await enter('/b')];
    await office.run('share -o rw=hosta /a');
    await a.remote.closed;
    await expectFailure(b.getattr(a.root), 'ACCES');
  });

  test('keeps old handles out of a share that is added inside theirs', async () => {
    const { office, enter } = await running();
    const a = await enter('/a');
    const inner = await a.mkdir('inner');
    const [inside, outside] = [await inner.file('file', 'in'), await a.file('file', 'out')];
    await office.run('share -o rw=hosta /a/inner');
    await eventually(() => expectFailure(a.read(inside), 'STALE'));
    await expectFailure(inner.names(), 'STALE');
    expect(await a.text(outside)).toBe('out');
  });

  test('keeps its policy through a bad edit of the store', async () => {
    const { office, enter } = await running('share -o ro /c');
    const file = join(office.sharesFolder, 'shares');
    const good = readFileSync(file, 'utf8');
    writeFileSync(file, good.replace('options=ro', 'options=rx'));
    await reasons(office).toContain(`${file}, line 7: unknown option "rx"`);
    writeFileSync(file, good.replace('options=ro', 'options=anon=nemo').replace(/.*\/a .*\n/, '\n'));
    await reasons(office).toContain(`${file}, line 7: there is no user "nemo"`);
    await eventually(() => expect(enter('/a')).rejects.toThrow());
    await expectFailure((await enter('/c')).create('new'), 'ROFS');
  });

  test('follows an exports file and its maps', async () => {
    const office = makeOffice();
    const [exportsFile, map, path] = [join(office.top, 'exports'), join(office.top, 'map'), office.folder('/a')];
    writeFileSync(map, 'uid 1000 100\n');
    writeFileSync(exportsFile, `${path} localhost(rw,map_static=map)\n`);
    const { port } = await office.serve({ source: { exportsFile } });
    const bench = await attend(port, path, user(1000));
    const file = await bench.file('file', 'text', 0o600);
    appendFileSync(exportsFile, `${office.folder('/b')} localhost (rw)\n`);
    await reasons(office).toContain(`${exportsFile}, line 2: the space in`);
    expect(await bench.text(file)).toBe('text');
    writeFileSync(exportsFile, `${path} localhost(rw,map_static=map)\n`);
    await expect.poll(() => office.logged.map(({ message }) => message)).toContain('Reloaded the policy');
    writeFileSync(map, 'uid 1000 101\n');
    await eventually(() => expectFailure(bench.text(file), 'ACCES'));
    writeFileSync(exportsFile, '# nothing\n');
    await bench.remote.closed;
  });
});

describe('as mountd', () => {
  test('rejects new mounts while old ones go on', async () => {
    const { office, enter } = await running();
    const a = await enter('/a');
    await office.run('sharectl set -p reject_mounts=true nfs');
    await eventually(() => expect(enter('/a')).rejects.toThrow());
    await expectFailure(a.at(Buffer.alloc(0)).lookup(`${office.tree}/b`), 'ACCES');
    expect(await a.text(await a.file('file', 'text'))).toBe('text');
  });

  test('with -r lets a key reconnect to what it had mounted, also after a restart', async () => {
    const office = makeOffice();
    await office.lines('share /a', 'share /b');
    const keys = [newKey(), newKey()];
    const first = await office.serve({ keys });
    await attend(first.port, `${office.tree}/a`, ROOT, keys[0]);
    await first.close();
    const { port } = await office.serve({ keys, settings: new Map([['reject_mounts', 'true']]) });
    await attend(port, `${office.tree}/a`, ROOT, keys[0]);
    await expect(attend(port, `${office.tree}/b`, ROOT, keys[0])).rejects.toThrow();
    await expect(attend(port, `${office.tree}/a`, ROOT, keys[1])).rejects.toThrow();
  });

  test('logs each decision and its reason', async () => {
    const { office, enter } = await running(
      'share -o ro=@127,root=@127 /a',
      'share -o none=@127 /b',
      'sharectl set -p verbose=true',
    );
    await enter('/a');
    await expect(enter('/b')).rejects.toThrow();
    const decided = (path: string) =>
      office.logged.find((line) => line.message === 'Decided on access' && line.path === office.tree + path);
    expect(decided('/a')).toMatchObject({
      address: '127.0.0.1',
      access: 'read-only',
      reasons: [expect.stringMatching(/^sec=sys,ro=@127 \(.*shares, line \d\)$/), 'root=@127'],
    });
    expect(decided('/b')).toMatchObject({ access: 'none', reasons: [expect.stringContaining('none=@127')] });
  });

  test('keeps its table of mounts across a restart, until the client unmounts', async () => {
    const { office, proxy, enter } = await running();
    await enter('/a');
    await proxy.close();
    const { port } = await office.serve();
    const rows = async (command: string) => (await office.lines(command)).map((line) => line.split(/ +/));
    const header = ['RESOURCE', 'SERVER', 'PATHNAME', 'CLIENTS'];
    expect(await rows('dfmounts')).toEqual([header, ['-', hostname(), '/a', '127.0.0.1']]);
    expect(await rows(`dfmounts -F nfs 127.0.0.1:${port}`)).toEqual([header, ['-', '127.0.0.1', '/a', '127.0.0.1']]);
    expect((await rows(`dfshares 127.0.0.1:${port}`)).slice(1)).toEqual(
      ['/a', '/b'].map((path) => [`127.0.0.1:${path}`, '127.0.0.1', '-', '-']),
    );
    await new MountClient((await attend(port, `${office.tree}/b`, ROOT)).remote.channel).unmountAll(ROOT);
    expect(await rows('dfmounts')).toEqual([header]);
  });

  test.each([
    [
      'full',
      'id',
      [
        ['/a', ['hosta', '-terra', 'engineering']],
        ['/c', []],
      ],
    ],
    [
      'full',
      undefined,
      [
        ['/a', ['hosta', '-terra', 'engineering']],
        ['/b', ['hostb']],
        ['/c', []],
      ],
    ],
    [
      'none',
      undefined,
      [
        ['/a', []],
        ['/c', []],
      ],
    ],
  ])('with showmount_info=%s and the key %s lists %j', async (info, keyId, expected) => {
    const office = makeOffice();
    await office.lines(
      'share -o ro=hosta,rw=-terra:engineering /a',
      'share -o rw=hostb /b',
      'share /c',
      `sharectl set -p showmount_info=${info}`,
    );
    const listed = await (await office.guard()).guard.exports(at('hosta', ROOT, keyId));
    expect(listed.map(({ path, clients }) => [String(path).replace(office.tree, ''), clients])).toEqual(expected);
  });
});

test('explain names the rule, the identity and the rights', async () => {
  const office = makeOffice();
  await office.lines('share -o ro=@10.1,rw=@10,none=@10.9,uidmap=5:6:@10~7:-1:*,nosub /a', 'share /b');
  writeFileSync(`${office.tree}/a/file`, '', { mode: 0o644 });
  await addKey(office.keyList, { key: newKey(), name: 'ann', shares: [`${office.tree}/b`] });
  const explain = async (line: string) =>
    (await office.lines(`explain ${line}`)).map((row) => row.replace(/ +/g, ' ').replace(office.sharesFolder, ''));
  expect(await explain('/a --host 10.2.0.1 --uid 5')).toEqual([
    'Share: /a',
    'Access: read-write',
    'Decided by: sec=sys,rw=@10 (/shares, line 5)',
    'Also: uidmap=5:6:@10',
    'Also: uidmap=7:-1:*',
    'Acts as: uid 6, gid 5',
    'May: read, lookup, modify, extend, delete',
  ]);
  expect((await explain(`/${office.tree}/a/file --host 10.2.0.1 --uid 0`)).slice(-3)).toEqual([
    'Acts as: uid 65534, gid 65534 (anonymous)',
    'May: read',
    'But: it cannot be mounted: the option nosub',
  ]);
  expect(await explain('/a --host 10.1.0.1 --uid 9')).toContain('May: read, lookup');
  expect(await explain('/a --host 10.9.0.1 --uid 9')).toEqual([
    'Share: /a',
    'Access: none',
    'Decided by: sec=sys,none=@10.9 (/shares, line 5)',
    'May: nothing',
  ]);
  expect(await explain('/a --host 10.2.0.1 --uid 7')).toContain('Access: none');
  expect(await explain('/a --host ::1 --uid 9')).toContain('Decided by: no rule admits this host');
  expect(await explain('/c --host ::1 --uid 9')).toContain('Decided by: no share holds the path');
  expect(await explain(`/a --host 10.2.0.1 --uid 9 --key ann --keys /${office.keyList}`)).toContain(
    'Decided by: the key is bound to other shares',
  );
  writeFileSync(`${office.top}/exports`, `${office.tree}/a 10.0.0.0/8(ro)`);
  const { stdout } = await office.run(`explain /a --host 10.2.0.1 --uid 9 --exports /${office.top}/exports --json`);
  expect(JSON.parse(stdout)).toMatchObject({
    access: 'read-only',
    reasons: [`the client 10.0.0.0/8 (${office.top}/exports, line 1)`],
  });
});
