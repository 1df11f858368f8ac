import { existsSync, readFileSync, renameSync, rmSync, symlinkSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { openPackagedApp } from '../../build/packaging/open';
import { installedElectron } from '../../build/setup/electron';
import { testElectron } from '../../build/setup/test-electron';
import { button, field, testSession, untilState } from '../support/desktop-session';
import { testServer } from '../support/gridmount';
import { PROJECT } from '../support/gridmount-account';
import { bashIn, run, succeed } from '../support/gridmount-shell';
import { makeScratch, removeScratch } from '../support/scratch';
import { startCluster } from '../ssh/cluster';

const SLOW = { timeout: 300_000 };
const folder = makeScratch();
const app = join(folder, 'moved elsewhere');

beforeAll(async () => {
  const env = { ...process.env, ELECTRON_RUN_AS_NODE: '1' };
  const version = (await succeed(run([testElectron(), '-p', 'process.versions.electron'], env))).trim();
  const settings = {
    electronDist: dirname(testElectron()),
    electronVersion: version,
    'directories.output': join(folder, 'out'),
  };
  const builder = bashIn(
    PROJECT,
    'node_modules/.bin/electron-builder --config build/packaging/config.ts --linux dir "$@"',
  );
  await succeed(
    run(
      [...builder, ...Object.entries(settings).map(([name, value]) => `-c.${name}=${value}`)],
      process.env,
      SLOW.timeout,
    ),
  );
  renameSync(join(folder, 'out', process.arch === 'x64' ? 'linux-unpacked' : `linux-${process.arch}-unpacked`), app);
  // The fallback Electron has been given an app of its own, for the other tests.
  if (!installedElectron()) rmSync(join(app, 'resources/app'), { recursive: true, force: true });
}, SLOW.timeout);
afterAll(() => removeScratch(folder));

test('the packaged app goes from a link, through the wizard and the keyring, to a mounted folder', SLOW, async () => {
  const [{ desktop, client }, server] = [await testSession({ tray: false }), await testServer()];
  const hex = readFileSync(server.keyFile).toString('hex');
  const { page, kill } = await openPackagedApp(join(app, 'gridmount-app'), client.env, [`${server.url}#key=${hex}`]);
  onTestFinished(() => kill());
  await expect.poll(() => field(page, 'Address or invitation').inputValue()).toBe(server.url);
  expect((await client.status()).workspaces).toEqual([]);
  for (const title of ['Your session key', 'Choose a workspace', 'Who you are there', 'Make it a folder']) {
    await button(page, 'Continue').click();
    await page.getByRole('heading', { name: title }).waitFor();
  }
  await field(page, 'Name').fill('lab');
  await field(page, 'Folder').fill(join(client.folder, 'lab'));
  await button(page, 'Mount and open').click();
  await untilState(page, 'lab', 'Up to date');
  expect(await desktop.run('secret-tool', 'search', '--all', 'service', 'Gridmount')).toContain(hex);
  const loaded = readFileSync(`/proc/${client.agentPids()[0]}/maps`, 'utf8').match(/\/.*\.node$/gm)!;
  expect(new Set(loaded).size).toBe(3);
  expect(loaded.filter((path) => !path.startsWith(`${app}/resources/app.asar.unpacked/`))).toEqual([]);
  await client.shell('echo packaged >lab/file');
  await kill('SIGTERM');
  expect(readFileSync(join(server.directory, 'file'), 'utf8')).toBe('packaged\n');

  const cluster = await startCluster();
  onTestFinished(cluster.close);
  const env = { ...client.env, GRIDMOUNT_SSH_CONFIG: cluster.equip(client.folder) };
  symlinkSync(join(app, 'resources/bin/gridmount'), join(client.folder, 'gridmount'));
  const script = `./gridmount mount lab; cat lab/file
    ./gridmount add far ssh://key/~ --at far; ./gridmount mount far; echo far >far/file
    ./gridmount add asks ssh://password/~ --at asks; ./gridmount mount asks 2>&1 || ./gridmount quit`;
  await expect.poll(() => client.agentPids()).toEqual([]);
  expect(await succeed(run(bashIn(client.folder, script), env))).toMatch(/^packaged$[^]*'s password:/m);
  expect(existsSync(join(cluster.home('ada'), 'file'))).toBe(true);
});

test("the workflow's smoke test passes on it", SLOW, async () => {
  const { client } = await testSession({ tray: false, keyring: false });
  const smoke = [
    process.execPath,
    '--require',
    'tsx/cjs',
    '-e',
    'require("./build/commands/smoke.ts").main([process.argv[1]])',
    app,
  ];
  expect(await succeed(run([...bashIn(PROJECT, '"$@"'), ...smoke], client.env))).toContain('all work');
});
