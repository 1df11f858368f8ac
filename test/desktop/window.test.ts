import { existsSync, mkdirSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { projectRoot } from '../../build/project';
import { sandboxArguments } from '../../build/setup/electron';
import { testElectron } from '../../build/setup/test-electron';
import { accessibilityProblems, button, card, testSession, untilState } from '../support/desktop-session';
import { run } from '../support/gridmount-shell';

const bareSession = () => testSession({ tray: false, keyring: false });

test('an empty app offers the demo, and the keyboard alone mounts it', async () => {
  const { client, launch } = await bareSession();
  const { page } = await launch();
  await button(page, 'Try the demo').waitFor();
  expect(await accessibilityProblems(page)).toEqual([]);
  for (const key of ['Tab', 'Tab', 'Tab', 'Enter']) await page.keyboard.press(key);
  await untilState(page, 'Demo', 'Up to date');
  expect(await accessibilityProblems(page)).toEqual([]);
  expect(await client.shell('cat README.md', (await client.workspace('Demo')).mountPoint)).toContain('demo workspace');
});

test('closing hides the window, a second launch raises it, and its files stay in GRIDMOUNT_HOME', async () => {
  const { desktop, client, launch } = await bareSession();
  const { electron, page } = await launch();
  const window = await electron.browserWindow(page);
  const isVisible = () => window.evaluate((one) => one.isVisible());
  await expect.poll(isVisible).toBe(true);
  await window.evaluate((one) => one.close());
  await expect.poll(isVisible).toBe(false);

  expect(await run([testElectron(), ...sandboxArguments, projectRoot], client.env)).toMatchObject({ code: 0 });
  await expect.poll(isVisible).toBe(true);
  expect(readdirSync(join(client.home, 'state', 'desktop'))).toContain('SingletonLock');
  expect(existsSync(join(desktop.env.HOME, '.config', 'Gridmount'))).toBe(false);
});

test('an agent that cannot start, is killed or is told to quit is a normal state', async () => {
  const { client, launch } = await bareSession();
  const settings = join(client.home, 'config', 'settings.json');
  mkdirSync(join(client.home, 'config'), { recursive: true });
  writeFileSync(settings, 'not JSON');
  const { page } = await launch();
  await page.getByRole('alert').getByText(settings).waitFor();
  expect(await accessibilityProblems(page)).toEqual([]);
  rmSync(settings);
  await button(page, 'Try again').click();
  await button(page, 'Try the demo').click();
  await untilState(page, 'Demo', 'Up to date');
  const { mountPoint } = await client.workspace('Demo');
  await client.shell('echo kept > note.txt', mountPoint);

  await client.killAgent();
  await button(page, 'Start it again').click();
  await card(page, 'Demo').waitFor();
  await client.ok('mount', 'Demo');
  await untilState(page, 'Demo', 'Up to date');
  expect(await client.shell('cat note.txt', mountPoint)).toBe('kept\n');

  await client.ok('quit');
  await page.getByText('has stopped').waitFor();
  await client.ok('mount', 'Demo');
  await untilState(page, 'Demo', 'Up to date');
});

test('a killed app leaves the mount working, and the next launch takes over', async () => {
  const { client, launch } = await bareSession();
  const first = await launch();
  await button(first.page, 'Try the demo').click();
  await untilState(first.page, 'Demo', 'Up to date');
  const { agentPid, workspaces } = await client.status();
  // Were the agent to keep Chromium's descriptors, the lock's socket among them, the next launch would wait on it.
  expect(await client.shell(`ls -l /proc/${agentPid}/fd`)).not.toMatch(/\.pak|\/desktop\//);
  await first.kill();
  expect(await client.shell('cat README.md', workspaces[0].mountPoint)).toContain('demo workspace');

  await untilState((await launch()).page, 'Demo', 'Up to date');
  expect(client.agentPids()).toEqual([agentPid]);
});

test('the page has no Node, no inline script and no way out, and its requests are checked', async () => {
  const { launch } = await bareSession();
  const { electron, page } = await launch();
  await button(page, 'Try the demo').waitFor();
  const home = page.url();

  const window = await electron.browserWindow(page);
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
  for (const request of [['toString', {}], ['show', { view: 'elsewhere' }], ['quit', { now: true }], ['act']]) {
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
