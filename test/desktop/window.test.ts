import { existsSync, mkdirSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { projectRoot } from '../../build/project';
import { sandboxArguments } from '../../build/setup/electron';
import { testElectron } from '../../build/setup/test-electron';
import { button, checkScreen, field, testSession, untilState } from '../support/desktop-session';
import { run } from '../support/gridmount-shell';

const bareSession = () => testSession({ tray: false, keyring: false });

test('whatever dies, the agent or the app, the mount comes back with its data', { timeout: 240_000 }, async () => {
  const { client, launch } = await bareSession();
  const settings = join(client.home, 'config', 'settings.json');
  mkdirSync(join(client.home, 'config'), { recursive: true });
  writeFileSync(settings, 'not JSON');
  const first = await launch();
  await first.page.getByRole('alert').getByText(settings).waitFor();
  await checkScreen(first.page, 'agent-stopped');
  rmSync(settings);
  await button(first.page, 'Try again').click();

  await button(first.page, 'Set up a workspace').focus();
  await checkScreen(first.page, 'welcome');
  for (const key of ['Tab', 'Enter']) await first.page.keyboard.press(key);
  await untilState(first.page, 'Demo', 'Up to date');
  const { agentPid, workspaces } = await client.status();
  const [{ mountPoint }] = workspaces;
  // Were the agent to keep Chromium's descriptors, the lock's socket among them, the next launch would wait on it.
  expect(await client.shell(`ls -l /proc/${agentPid}/fd`)).not.toMatch(/\.pak|\/desktop\//);

  await client.ok('set', 'Demo', '--mount-at-start');
  await client.ok('pause', 'Demo');
  await first.kill();
  await client.shell('echo kept > note.txt', mountPoint);
  await client.killAgent();
  const { page } = await launch();
  await untilState(page, 'Demo', 'Uploads paused');
  await button(page, 'Resume').click();
  await untilState(page, 'Demo', 'Up to date');
  expect(await client.shell('cat state/demo/files/note.txt', client.home)).toBe('kept\n');

  await client.killAgent();
  await expect.poll(() => client.shell('cat note.txt', mountPoint).catch(String), { timeout: 60_000 }).toBe('kept\n');

  await client.ok('quit');
  await page.getByText('has stopped').waitFor();
  await expect.poll(() => client.agentPids()).toEqual([]);
  await client.ok('mount', 'Demo');
  await untilState(page, 'Demo', 'Up to date');
});

test('a second launch raises the window, whose page has no Node and no way out', { timeout: 120_000 }, async () => {
  const { desktop, client, launch } = await bareSession();
  const { electron, page } = await launch();
  await button(page, 'Try the demo').waitFor();
  const home = page.url();

  const window = await electron.browserWindow(page);
  const isVisible = () => window.evaluate((one) => one.isVisible());
  await expect.poll(isVisible).toBe(true);
  await window.evaluate((one) => one.close());
  await expect.poll(isVisible).toBe(false);
  const second = await run(
    [testElectron(), ...sandboxArguments, projectRoot, 'gridmount://127.0.0.1:1/data'],
    client.env,
  );
  expect(second).toMatchObject({ code: 0 });
  await expect.poll(isVisible).toBe(true);
  await expect.poll(() => field(page, 'Address or invitation').inputValue()).toBe('gridmount://127.0.0.1:1/data');
  expect(readdirSync(join(client.home, 'state', 'desktop'))).toContain('SingletonLock');
  expect(existsSync(join(desktop.env.HOME, '.config', 'Gridmount'))).toBe(false);

  expect(await window.evaluate((one) => one.webContents.getLastWebPreferences())).toMatchObject({
    sandbox: true,
    contextIsolation: true,
    nodeIntegration: false,
  });
  expect(await page.evaluate('[typeof require, typeof process, Object.keys(gridmount)]')).toEqual([
    'undefined',
    'undefined',
    ['request', 'onState'],
  ]);
  await expect(page.addScriptTag({ content: 'window.ran = true' })).rejects.toThrow('Content Security Policy');
  expect(await page.evaluate('fetch("main.js").then(() => "fetched", () => "refused")')).toBe('refused');
  expect(await page.evaluate('window.open("index.html")')).toBeNull();

  const ask = (...request: unknown[]) => page.evaluate(`gridmount.request(...${JSON.stringify(request)})`);
  for (const request of [
    ['toString', {}],
    ['add', {}],
    ['show', { page: 'elsewhere' }],
    ['quit', { now: true }],
    ['act'],
  ]) {
    expect(await ask(...request)).toMatchObject({ failure: { kind: 'usage' } });
  }

  const prevented = electron.evaluate(({ BrowserWindow }) => {
    const [{ webContents }] = BrowserWindow.getAllWindows();
    return new Promise((resolve) => webContents.once('will-navigate', (event) => resolve(event.defaultPrevented)));
  });
  await electron.evaluate(() => undefined);
  await page.evaluate('location.href = "main.css"');
  expect(await prevented).toBe(true);
  expect(await window.evaluate((one) => one.webContents.getURL())).toBe(home);
});
