import { cpSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';
import { FinderStore } from '../../core/agent/mounting/finder-store';
import { PreferenceStore } from '../../core/agent/preferences';
import { loadSettings } from '../../core/agent/settings';
import { Roots } from '../../core/cli/gvfs/roots';
import { Tickets } from '../../core/cli/gvfs/tickets';
import { readLabel } from '../../core/cli/gvfs/user-cache';
import { silentLog } from '../../core/fs/log';
import { UserError } from '../../core/fs/user-error';
import { EXTENSION_PROGRAM, EXTENSION_VERSION } from '../../core/link/extension/protocol';
import { PlaceFile } from '../../core/server/directory/place-file';
import { ReceiptFile } from '../../core/server/extension/receipts';
import { HandleAliases } from '../../core/server/handle-aliases';
import { loadHandleSecret } from '../../core/server/handle-secret';
import { readKeys } from '../../core/server/keys/key-files';
import { readAllMounts } from '../../core/server/mount-files';
import { startServerProxy } from '../../core/server/proxy';
import { readStore } from '../../core/server/shares/store';
import { Laptop, MiB, snapshot, testSite } from '../cache/rig';
import { ROOT } from '../rpc/fixtures';
import { startRelay } from '../support/relay';
import { scratch } from '../support/scratch';

// The fixtures were written by the first release. They are never made again: a new format gets a folder beside them.

function copyOfFixtures() {
  const folder = scratch();
  cpSync(join(import.meta.dirname, '../fixtures/v1'), folder, { recursive: true });
  return folder;
}

function fileStartingWith(folder: string, start: string) {
  return join(
    folder,
    readdirSync(folder).find((name) => name.startsWith(start))!,
  );
}

const bytes = (text: string) => Buffer.from(text);
const NEWER = { kind: 'config', message: expect.stringContaining('was written by a newer Gridmount') };

async function expectRefusal(folder: string, open: () => Promise<unknown>) {
  const before = snapshot(folder);
  await expect(open()).rejects.toMatchObject(NEWER);
  expect(snapshot(folder)).toEqual(before);
}

describe.each<[string, (file: string) => Promise<unknown>, unknown]>([
  [
    'config/settings.json',
    (file) => loadSettings({ config: join(file, '..') } as never),
    [{ name: 'lab', mountPoint: '/mnt/lab', key: { path: '/srv/lab.key' }, uploadBytesPerSecond: 2_000_000 }],
  ],
  [
    'config/preferences.json',
    async (file) => {
      const store = new PreferenceStore({ config: join(file, '..') } as never);
      await store.load();
      return store.current;
    },
    { startAtLogin: true, recentServers: ['nfs://server.example.org/srv'] },
  ],
  [
    'config/shares',
    async (file) => (await readStore(join(file, '..'))).groups[1].shares,
    [{ path: '/srv/work', resource: 'WORK', options: { security: new Map([['key', new Map([['rw', '@10.5']])]]) } }],
  ],
  [
    'config/keys.bindings',
    (file) => readKeys(join(file, '../keys')),
    [
      { name: 'ann', key: bytes('a key for tests.') },
      { name: 'bob', key: bytes('another, as open'), shares: ['/srv/work'], account: 'bob' },
    ],
  ],
  ['server/handle-secret', (file) => loadHandleSecret(join(file, '..')), { length: 32 }],
  ['server/mounts-', (file) => readAllMounts(join(file, '..')), [{ address: '127.0.0.1', path: bytes('/srv/work') }]],
  [
    'server/places-',
    async (file) => {
      const table = new PlaceFile(file, silentLog);
      await table.load();
      return [...table.sightings.values()].map(({ places }) => places[0].name);
    },
    expect.arrayContaining(['data', 'cached.txt']),
  ],
  [
    'gvfs/mounts/',
    async (file) => (await Tickets.open(join(file, '../..'))).read(Buffer.from(`80${file.slice(-32)}`, 'hex')),
    { host: 'server.example.org', path: bytes('/srv/work/data'), exportRoot: bytes('root') },
  ],
  [
    'gvfs/roots.json',
    async (file) => (await Roots.open(join(file, '..'), {} as never)).rootOf(ROOT, bytes('/srv/work')),
    bytes('root'),
  ],
  ['gvfs/owner.json', (file) => readLabel(join(file, '..')), { path: bytes('/srv/work'), owner: { uid: 1000 } }],
])('%s', (name, open, expected) => {
  const [, inFolder, start] = /^(.*)\/(.*)$/.exec(name)!;

  test('opens', async () => {
    expect({ found: await open(fileStartingWith(join(copyOfFixtures(), inFolder), start)) }).toMatchObject({
      found: expected,
    });
  });

  test('of a newer version is refused, and left as it is', async () => {
    const folder = copyOfFixtures();
    const file = fileStartingWith(join(folder, inFolder), start);
    writeFileSync(file, readFileSync(file, 'utf8').replace(/(version"?:? ?)1/, '$12'));
    await expectRefusal(folder, () => open(file));
  });
});

describe('formats whose version is in their name', () => {
  test('open', async () => {
    const folder = copyOfFixtures();
    const aliases = await HandleAliases.open(join(folder, 'server'), silentLog);
    onTestFinished(() => aliases.close());
    expect(aliases.handleOf(Buffer.from('b5679aeeae313e342608e63022d57df4', 'hex'))).toEqual(bytes('a long handle'));

    const file = fileStartingWith(join(folder, 'server/receipts-v1'), '');
    const firstToken = readFileSync(file).toString('hex', 4, 16);
    expect(new ReceiptFile(file, () => undefined).get(firstToken)).toMatchObject({ status: 'done', file: {} });

    const finder = new FinderStore(join(folder, 'workspace/state/finder-v1'), ROOT, 1n);
    expect(finder.read(finder.find(bytes('folder'), bytes('.DS_Store'))!, 0n, 100)).toEqual(bytes('icons'));
  });

  test.each(['receipts-v2', 'handle-aliases-v2'])('%s stops the server, and is left as it is', async (name) => {
    const stateDirectory = join(copyOfFixtures(), 'server');
    writeFileSync(join(stateDirectory, name), 'of the future');
    const source = { directory: scratch() };
    await expectRefusal(stateDirectory, () =>
      startServerProxy({ source, keys: 'none', port: 0, stateDirectory, log: silentLog }),
    );
  });

  test("so do Finder's files their mount", async () => {
    const state = join(copyOfFixtures(), 'workspace/state');
    writeFileSync(join(state, 'finder-v2'), 'of the future');
    await expectRefusal(state, async () => new FinderStore(join(state, 'finder-v1'), ROOT, 1n));
  });
});

describe('a workspace', () => {
  async function laptopOf(folder: string, dial: Laptop['options']['dial']) {
    const laptop = new Laptop(await startRelay({ target: 1 }), {
      ...{ stateDirectory: join(folder, 'workspace/state'), cacheDirectory: join(folder, 'workspace/cache'), dial },
      ...{ owner: ROOT, cacheBytes: 64 * MiB, writeThrough: false, pollSeconds: 0.2, offlineWaitSeconds: 0 },
      log: silentLog,
    });
    onTestFinished(() => (laptop.cache ? laptop.close() : laptop.relay.close()));
    return laptop;
  }

  const offline = () => Promise.reject(new UserError('unreachable', 'There is no server.'));

  test('opens with its cached files, unsent work, conflict, refused change and pin', async () => {
    const laptop = await laptopOf(copyOfFixtures(), offline);
    await laptop.open();
    expect(await laptop.tree()).toEqual({
      ...{ data: '/', 'data/cached.txt': 'cached\n', 'sent.txt': 'sent\n' },
      ...{ 'paper.txt': 'theirs, and longer\n', 'paper (conflict).txt': 'mine\n' },
      ...{ locked: '/', 'locked/results.txt': 'hard won\n' },
      ...{ drafts: '/', 'drafts/café.txt': 'unsent\n', 'drafts/new.txt': 'moved\n' },
      ...{ latest: '-> paper.txt', 'linked.txt': 'unsent\n', 'log.txt': 'one\ntwo\n' },
    });
    const { cache } = laptop;
    expect((await laptop.stat('log.txt')).mode).toBe(0o600);
    expect(cache.status()).toMatchObject({ pendingOperations: 10, pendingBytes: 20 });
    expect(cache.conflicts()).toMatchObject([{ kind: 'edit-edit', path: 'paper.txt' }]);
    expect(cache.refusals()).toMatchObject([{ path: 'locked/results.txt', code: 'ACCES' }]);
    expect(cache.pins()).toEqual(['data']);
  });

  test('sends its unsent work, though the server that it knew is gone', async () => {
    const site = await testSite();
    const laptop = await laptopOf(copyOfFixtures(), () => site.dialThrough(site.port));
    await laptop.open();
    await laptop.sync();
    expect(site.tree()).toMatchObject({ 'drafts/café.txt': 'unsent\n', latest: '-> paper.txt' });
    expect(Object.values(site.tree())).toEqual(expect.arrayContaining(['hard won\n', 'one\ntwo\n']));
  });

  test('of a newer version is refused, and left as it is', async () => {
    const folder = copyOfFixtures();
    const file = join(folder, 'workspace/state/workspace.db');
    const database = readFileSync(file);
    const USER_VERSION_AT = 60;
    database.writeUInt32BE(2, USER_VERSION_AT);
    writeFileSync(file, database);
    const laptop = await laptopOf(folder, offline);
    await expectRefusal(folder, () => laptop.open());
  });
});

test('a server whose extension program has another version is refused, and gets the work once that is mended', async () => {
  const site = await testSite();
  let version = EXTENSION_VERSION;
  const laptop = await site.laptop({
    async dial() {
      const remote = await site.dialThrough(site.port);
      const call = (request) =>
        remote.channel.call(request.program === EXTENSION_PROGRAM ? { ...request, version } : request);
      return { ...remote, channel: { call } };
    },
  });
  version++;
  await laptop.reopen();
  await laptop.write('note', 'kept');
  await expect(laptop.cache.connect()).rejects.toThrow(/another version of Gridmount/);
  expect(site.tree()).toEqual({});
  version--;
  await laptop.sync();
  expect(site.tree()).toEqual({ note: 'kept' });
});
