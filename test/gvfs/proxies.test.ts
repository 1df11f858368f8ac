import { randomBytes } from 'node:crypto';
import {
  chownSync,
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  statSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { expectFailure } from '../contract/workbench';
import { startRelay } from '../support/relay';
import { NEIGHBOUR, type Pair, ROOT, Site } from './site';

let site: Site;
let server: Pair;

const onServer = (name: string) => join(site.path, name);

async function signal({ nfsd }: Pair, name: NodeJS.Signals, logged: string) {
  const times = () => nfsd.output().split(logged).length;
  const before = times();
  nfsd.process.kill(name);
  await expect.poll(times).toBeGreaterThan(before);
}

function filesUnder(folder: string): Buffer[] {
  const paths = readdirSync(folder, { recursive: true }).map((name) => join(folder, String(name)));
  return paths.filter((path) => statSync(path).isFile()).map((path) => readFileSync(path));
}

beforeAll(async () => {
  site = await Site.start();
  server = await site.pair(site.ganesha, '-t tcp -I server');
});

afterAll(() => site.close());

describe('forwarding proxies', () => {
  let inner: Pair;

  beforeAll(async () => {
    for (const name of ['tree/open/deep', 'tree/closed']) mkdirSync(onServer(name), { recursive: true });
    writeFileSync(onServer('tree/closed/secret'), 'secret');
    symlinkSync(site.ganesha.directory, onServer('tree/out'));
    site.file('inner_mountd', `${onServer('tree')} localhost\n${onServer('elsewhere')} 10.5.144.0/255.255.255.0\n`);
    site.file('inner', `${site.path} localhost(ro)\n${onServer('tree/closed')} localhost(noaccess)\n`);
    inner = await site.pair(site.ganesha, '', { nfsd: 'inner', mountd: 'inner_mountd' });
  });

  test('agree on a folder within an export, though their exports files differ', async () => {
    const open = await site.mount(inner, { path: onServer('tree/open') });
    expect(await open.names()).toEqual(['deep']);
    await expectFailure(open.mkdir('new'), 'ROFS');
    const tree = await site.mount(inner, { path: onServer('tree') });
    expect((await tree.lookup('..')).handle).toEqual(tree.root);
    await expectFailure(tree.find('closed/secret'), 'ACCES');
  });

  test('give no way to what either file withholds', async () => {
    const use = async (path: string) => (await site.mount(inner, { path })).names();
    for (const path of [
      site.path,
      onServer('elsewhere'),
      onServer('tree/..'),
      onServer('tree/closed'),
      onServer('tree/out'),
    ]) {
      await expectFailure(use(path), 'ACCES', 'NOTDIR');
    }
    await expectFailure(use(onServer('tree/missing')), 'NOENT', 'ACCES');
    const [here, there] = [await site.mount(inner, { path: onServer('tree') }), await site.mount(server)];
    await expectFailure(here.getattr(Buffer.concat([here.root.subarray(0, 1), randomBytes(16)])), 'STALE');
    await expectFailure(here.getattr(await there.find('tree')), 'STALE');
  });

  test('keep their handles when killed, and read the exports again on SIGHUP', async () => {
    const tree = await site.mount(inner, { path: onServer('tree') });
    const open = await tree.enter('open');
    await inner.stop('SIGKILL');
    await inner.start();
    await expect.poll(() => open.names()).toEqual(['deep']);
    site.file('inner', 'not an export');
    await signal(inner, 'SIGHUP', 'Could not act on a signal');
    expect(await open.names()).toEqual(['deep']);
    site.file('inner', `${site.path} 10.0.0.1(ro)\n`);
    await signal(inner, 'SIGHUP', 'Read the exports again');
    await expectFailure(open.names(), 'ACCES');
  });

  test('cache nothing, in a chain longer than a handle has room for', async () => {
    let last = server;
    for (const transport of ['udp', 'tcp']) last = await site.pair(last, `-t ${transport}`);
    const top = await site.mount(last);
    const file = await top.file('chained', 'first');
    await last.stop('SIGKILL');
    await last.start();
    writeFileSync(onServer('chained'), 'second');
    await expect.poll(() => top.getattr()).toBeDefined();
    expect(await top.text(file)).toBe('second');
  });
});

test('a key that is taken off the list stops working, in an open session too', async () => {
  site.file('revocable', Buffer.concat(site.keys));
  const keyed = await site.pair(site.ganesha, '-m %revocable');
  const [kept, revoked] = await Promise.all(
    site.keys.map((key, index) => site.mount(keyed, { key, transport: index ? 'udp' : 'tcp' })),
  );
  await revoked.getattr();
  site.file('revocable', site.keys[0]);
  await expect.poll(() => revoked.getattr().catch(({ code }) => code)).toBe('ACCES');
  expect(await kept.getattr()).toMatchObject({ uid: 1000 });
});

describe('a write-back proxy', () => {
  let client: Pair, link, mine, theirs;

  beforeAll(async () => {
    link = site.teardown.closing(await startRelay({ target: server.port }));
    client = await site.pair({ ...server, port: link.port }, '-A -D -W -c %cache -i shared');
    mine = await (await site.mount(client)).mkdir('shared', { mode: 0o777 });
    theirs = mine.as(NEIGHBOUR);
  });

  test('never lets one user read or act as another', async () => {
    const secret = await mine.file('secret', 'mine alone', 0o600);
    const inside = await (await mine.mkdir('private', { mode: 0o700 })).file('inside', 'hidden');
    expect(await mine.text(secret)).toBe('mine alone');
    for (const other of [theirs, mine.as(ROOT)]) {
      await expectFailure(other.text(secret), 'ACCES');
      await expectFailure(other.text(inside), 'ACCES');
      await expectFailure(other.write(secret, 'overwritten'), 'ACCES');
      await expectFailure(other.setattr(secret, { mode: 0o666 }), 'PERM');
    }
    await theirs.file('theirs', 'made by the neighbour');
    await signal(client, 'SIGALRM', 'Synchronised');
    expect(['secret', 'theirs'].map((name) => statSync(onServer(`shared/${name}`)).uid)).toEqual([100, 200]);
  });

  test("gives its users the same handles, and each other's changes at once", async () => {
    const made = await mine.file('note', 'one', 0o666);
    expect(await theirs.text(made)).toBe('one');
    await theirs.write(made, 'two');
    expect(await mine.text(made)).toBe('two');
    mkdirSync(onServer('shared/old/deep'), { recursive: true });
    writeFileSync(onServer('shared/old/deep/file'), 'from the server');
    await signal(client, 'SIGALRM', 'Synchronised');
    const found = await mine.find('old/deep/file');
    expect(await theirs.text(found)).toBe('from the server');
    for (const [path, handle] of Object.entries({ note: made, 'old/deep/file': found })) {
      expect([await mine.find(path), await theirs.find(path)]).toEqual([handle, handle]);
      expect((await theirs.getattr(handle)).fileId).toBe((await mine.getattr(handle)).fileId);
    }
  });

  test('sends its delayed writes before it exits on SIGTERM', async () => {
    link.goSilent();
    await mine.file('delayed', 'late');
    const stopped = client.stop('SIGTERM');
    expect(existsSync(onServer('shared/delayed'))).toBe(false);
    link.restore();
    expect(await stopped).toBe(0);
    expect(readFileSync(onServer('shared/delayed'), 'utf8')).toBe('late');
    await client.start();
  });

  test('says what it could not send, and sends it at the next start, unasked', async () => {
    await expect.poll(() => mine.names()).toContain('delayed');
    link.cut();
    const file = await mine.file('stranded', 'kept');
    expect(await client.stop('SIGTERM')).toBe(10);
    expect(client.nfsd.output()).toMatch(/has not taken \d+ changes? \(4 bytes\).*They are kept in/);
    link.restore();
    await client.start();
    await expect.poll(() => readFileSync(onServer('shared/stranded'), 'utf8')).toBe('kept');
    await expect.poll(() => mine.text(file)).toBe('kept');
  });
});

describe('write-through proxies', () => {
  test('-A without -D keeps attributes and no data', async () => {
    const content = randomBytes(3000);
    writeFileSync(onServer('uncached'), content);
    const top = await site.mount(await site.pair(server, '-A -c %cache -i bare'));
    expect(await top.read(await top.find('uncached'))).toEqual(content);
    writeFileSync(onServer('unnoticed'), '');
    expect(await top.names()).not.toContain('unnoticed');
    expect(filesUnder(site.file('cache/bare')).filter((bytes) => bytes.includes(content))).toEqual([]);
  });

  test("one is a lab's cache for another, which still sees changes", async () => {
    writeFileSync(onServer('dataset'), 'first');
    chownSync(onServer('dataset'), 100, 100);
    const link = site.teardown.closing(await startRelay({ target: server.port }));
    const lab = await site.pair({ ...server, port: link.port }, '-A -D -c %cache -i lab -I client -I server -T 0.3');
    const desk = await site.mount(await site.pair(lab, '-t udp -A -D -c %cache -i desk -T 0.3'));
    const file = await desk.find('dataset');
    expect(await desk.text(file)).toBe('first');
    writeFileSync(onServer('dataset'), 'changed behind them all');
    await expect.poll(() => desk.text(file)).toBe('changed behind them all');
    await desk.write(file, 'CHANGED');
    expect(readFileSync(onServer('dataset'), 'utf8')).toBe('CHANGED behind them all');

    const other = await site.mount(lab);
    expect(await other.text(await other.find('dataset'))).toBe('CHANGED behind them all');
    link.cut();
    expect(await other.text(await other.find('dataset'))).toBe('CHANGED behind them all');
  });
});
