import * as fs from 'node:fs';
import { afterAll, describe, expect, it, onTestFinished } from 'vitest';
import { Access } from '../../core/fs/file-system';
import { newKey } from '../../core/link/keys';
import { describeContract } from '../contract/suite';
import { bytes, expectFailure } from '../contract/workbench';
import { freePorts } from '../support/namespace';
import { makeScratch, removeScratch } from '../support/scratch';
import { portOf, SERVER_USER, unprivilegedServe } from './command';
import { connect, makeSite, ROOT, user, type Site } from './fixtures';

const stage = makeScratch();
const launch = unprivilegedServe(stage);
afterAll(() => removeScratch(stage));

const key = newKey();
const ANY_PORT = ['--listen', '127.0.0.1', '--port', '0'];
const withKeys = (site: Site) => ['--keys', site.config('keys', Buffer.concat([newKey(), key])), ...ANY_PORT];

function serve(site: Site, ...args: string[]) {
  const server = launch(site, ...args);
  onTestFinished(async () => void (server.process.kill('SIGKILL'), await server.finished));
  return server;
}

describeContract('gridmount serve, run by an ordinary user', async () => {
  const site = makeSite(makeScratch());
  const server = launch(site, site.folder, ...withKeys(site));
  const at = await connect(await portOf(server), site.folder, user(1000), key);
  return {
    ...at,
    async close() {
      server.process.kill();
      await server.finished;
      removeScratch(site.top);
    },
  };
});

describe('gridmount serve, run by an ordinary user', () => {
  it.each([user(1000), ROOT])("shows that user's files, and no others, as those of uid $uid", async (caller) => {
    const site = makeSite();
    const plant = (name: string, uid: number, gid: number, mode: number) => {
      fs.writeFileSync(site.path(name), name);
      fs.chownSync(site.path(name), uid, gid);
      fs.chmodSync(site.path(name), mode);
    };
    plant('namesake', caller.uid, caller.gid, 0o660);
    plant('project', 77, 4400, 0o660);
    const at = await connect(await portOf(serve(site, site.folder, ...withKeys(site))), site.folder, caller, key);

    const { handle, attributes } = await at.create('mine', { mode: 0o666, uid: caller.uid, gid: caller.gid });
    expect(attributes).toMatchObject({ uid: caller.uid, gid: caller.gid });
    expect(fs.statSync(site.path('mine'))).toMatchObject({ uid: 4321, gid: 4322, mode: 0o100666 });
    await expectFailure(at.setattr(handle, { uid: 77 }), 'PERM');

    const namesake = await at.lookup('namesake');
    expect(namesake.attributes).toMatchObject({ uid: 65534, gid: 65534 });
    expect(await at.fs.access(caller, namesake.handle, Access.all)).toBe(0);
    await expectFailure(at.read(namesake.handle), 'ACCES');

    const project = await at.lookup('project');
    expect(project.attributes).toMatchObject({ uid: 77, gid: caller.gid });
    await at.write(project.handle, 'PRO');
    fs.utimesSync(site.path('project'), 1, 1);
    await at.setattr(project.handle, { atime: 'now', mtime: 'now' });
    expect(fs.statSync(site.path('project')).mtimeMs).toBeGreaterThan(1000);

    await at.setattr(handle, { gid: 4400 });
    await at.setattr(handle, { uid: caller.uid, gid: caller.gid });
    expect(fs.statSync(site.path('mine')).gid).toBe(4400);
  });

  it.each(['SIGTERM', 'SIGINT', 'SIGKILL'] as const)('keeps handles after %s, and its state hidden', async (signal) => {
    const site = makeSite();
    const first = serve(site, site.folder, ...withKeys(site));
    const before = await connect(await portOf(first), site.folder, ROOT, key);
    const file = await (await before.mkdir('a')).file('file', 'content', 0o444);
    first.process.kill(signal);
    const { code, stdout } = await first.finished;
    expect(code).toBe(signal === 'SIGKILL' ? null : 0);
    expect(stdout.trimEnd().split('\n')).toHaveLength(1);
    fs.renameSync(site.path('a'), site.path('b'));

    const at = await connect(await portOf(serve(site, site.folder, ...withKeys(site))), site.folder, ROOT, key);
    await at.write(file, 'C');
    expect(await at.text(file)).toBe('Content');
    expect(fs.existsSync(site.path('.local/state/gridmount/server/handle-secret'))).toBe(true);
    await expectFailure(at.find('.local/state/gridmount/server'), 'NOENT');
  });

  it('gives its rights to the mapped user, and not to an anonymous one', async () => {
    const site = makeSite();
    site.config('map', `uid 1000 ${SERVER_USER.uid}\ngid 1000 ${SERVER_USER.gid}`);
    const exports = site.config('exports', `${site.folder} localhost(rw,map_static=map)`);
    const at = await connect(
      await portOf(serve(site, '--exports', exports, ...withKeys(site))),
      site.folder,
      user(1000),
      key,
    );
    const file = await at.file('private', 'content', 0o600);
    const stranger = at.as(user(1001));
    await expectFailure(stranger.read(file), 'ACCES');
    await expectFailure(stranger.create('theirs'), 'ACCES');

    const drop = stranger.at((await at.mkdir('drop', { mode: 0o1777 })).dir);
    await drop.file('program', 'content', 0o4755);
    expect(fs.statSync(site.path('drop/program'))).toMatchObject({ size: 7, mode: 0o100755 });
    const device = { type: 'character', device: { major: 240, minor: 0 } } as const;
    await expectFailure(at.fs.mknod(at.caller, at.dir, bytes('node'), device, {}), 'PERM');
  });

  it('warns of options that it cannot honour', async () => {
    const site = makeSite();
    const server = serve(
      site,
      '--exports',
      site.config('exports', `${site.folder} *(no_root_squash)`),
      ...withKeys(site),
    );
    await portOf(server);
    expect(server.output()).toMatch(/exports, line 1.*not root: no_root_squash/);
  });

  type Arguments = (site: Site) => string[] | Promise<string[]>;
  const exporting = (site: Site, text: string) => ['--exports', site.config('exports', text), '--no-keys', ...ANY_PORT];
  it.each<[string, Arguments, RegExp]>([
    ['a missing folder', (site) => [site.path('missing'), '--no-keys'], /folder .*missing does not exist/],
    ['a file', (site) => [site.config('file', ''), '--no-keys'], /is not a folder/],
    ['nothing to serve', () => ['--no-keys'], /Give the folder to serve/],
    ['two things to serve', (site) => [site.folder, ...exporting(site, '')], /not both/],
    ['no word on keys', (site) => [site.folder], /--keys FILE .* or --no-keys/],
    ['both words on keys', (site) => [site.folder, ...withKeys(site), '--no-keys'], /not both/],
    ['a short key', (site) => [site.folder, '--keys', site.config('keys', 'short')], /keys: it has 5 bytes/],
    ['a bad port', (site) => [site.folder, '--no-keys', '--port', '70000'], /port is a number/],
    ['a missing export', (site) => exporting(site, `\n${site.path('gone')} *`), /exports, line 2: .*does not exist/],
    [
      'a map to another account',
      (site) => exporting(site, `${site.folder} *(map_static=${site.config('map', 'uid 1000 100')})`),
      /map, line 1: this maps to another account, but the server runs as uid 4321/,
    ],
    [
      'a port in use',
      async (site) => {
        const port = await portOf(serve(site, site.folder, '--no-keys', ...ANY_PORT));
        return [site.folder, '--no-keys', '--port', `${port}`];
      },
      /already in use/,
    ],
    [
      'an upstream that is down',
      async (site) => [...exporting(site, '/data *'), '--upstream', `127.0.0.1:${await freePorts(1)}`],
      /Cannot reach the upstream NFS server 127\.0\.0\.1:\d+: .*refused/,
    ],
  ])('fails clearly on %s', async (_, argumentsFor, message) => {
    const site = makeSite();
    const { code, stdout, stderr } = await serve(site, ...(await argumentsFor(site))).finished;
    expect(stderr).toMatch(message);
    expect(stdout).toBe('');
    expect(code).toBeGreaterThan(0);
  });
});
