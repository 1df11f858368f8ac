import { existsSync, statSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, onTestFinished, test, vi } from 'vitest';
import { testElectron } from '../../build/setup/test-electron';
import { cloneProject } from '../support/desktop-clone';
import { testSession } from '../support/desktop-session';
import { type Client, testClient } from '../support/gridmount';
import { bashIn, type Running, start } from '../support/gridmount-shell';
import { scratch } from '../support/scratch';
import { waitFor } from '../support/wait';

// Each test builds a clone before it can begin.
vi.setConfig({ testTimeout: 150_000 });

const BYTES = 20_000_000;

const stops = {
  'SIGTERM to npm alone': (npm: Running) => process.kill(npm.process.pid!, 'SIGTERM'),
  'Ctrl-C': (npm: Running) => process.kill(-npm.process.pid!, 'SIGINT'),
};

function npmStart(client: Client, env = {}): Running {
  const npm = start(bashIn(cloneProject(scratch()), 'exec npm start'), {
    ...client.env,
    npm_config_update_notifier: 'false',
    ...env,
  });
  onTestFinished(async () => {
    if (npm.process.kill('SIGTERM')) await npm.finished;
  });
  return npm;
}

async function untilPrinted(npm: Running, pattern: RegExp) {
  await expect.poll(npm.output, { timeout: 100_000 }).toMatch(pattern);
  return pattern.exec(npm.output())![1];
}

/** By the time npm itself has exited, the server must have everything. */
async function expectFlushOn(stop: (npm: Running) => void, npm: Running, client: Client) {
  const { mountPoint, url } = await client.workspace('Demo');
  await client.shell(`head -c ${BYTES} /dev/urandom > big.bin`, mountPoint);
  const exited = new Promise((resolve) => npm.process.once('exit', resolve));
  stop(npm);
  const code = await exited;
  expect(statSync(join(decodeURI(new URL(url).pathname), 'big.bin')).size).toBe(BYTES);
  expect(existsSync(join(mountPoint, 'big.bin'))).toBe(false);
  expect(await client.mountPoints()).toEqual([]);
  expect(code).toBe(0);
  await expect.poll(() => client.agentPids()).toEqual([]);
}

test.each(Object.entries(stops))('with no display it mounts the demo, and flushes on %s', async (_name, stop) => {
  const client = testClient();
  const npm = npmStart(client);
  const printed = await untilPrinted(npm, /mounted at (.+)\n/);
  expect(npm.output()).toContain('There is no display');
  expect(npm.output()).not.toMatch(/Installing|Downloading/);
  expect(await client.mountPoints()).toEqual([printed]);
  await expectFlushOn(stop, npm, client);
});

test.each(Object.entries(stops))('with a display it opens the app, and flushes on %s', async (_name, stop) => {
  const { desktop, client } = await testSession({ tray: false, keyring: false });
  const npm = npmStart(client, { ELECTRON_OVERRIDE_DIST_PATH: dirname(testElectron()) });
  await untilPrinted(npm, /Opening Gridmount/);
  await waitFor('the window', () => desktop.run('xdotool', 'search', '--onlyvisible', '--name', '^Gridmount$'));
  const demo = client.start('demo');
  await untilPrinted(demo, /mounted at/);
  demo.process.kill('SIGKILL');
  await expectFlushOn(stop, npm, client);
});

test.each([
  ['Electron cannot be had', () => scratch(), 'The app cannot run here'],
  ['the display does not answer', () => dirname(testElectron()), 'The app could not open'],
])('when %s, it says so and mounts the demo', async (_case, electronFolder, reason) => {
  const client = testClient();
  const npm = npmStart(client, { DISPLAY: 'unix:999', ELECTRON_OVERRIDE_DIST_PATH: electronFolder() });
  const printed = await untilPrinted(npm, /mounted at (.+)\n/);
  expect(npm.output()).toContain(reason);
  expect(await client.mountPoints()).toEqual([printed]);
});
