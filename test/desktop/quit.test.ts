import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { accessibilityProblems, button, card, testRemote, testSession, untilState } from '../support/desktop-session';
import { bashIn, start } from '../support/gridmount-shell';

/** The app has started the agent, so that runs under Electron too, and has mounted "lab". */
async function mountedInApp() {
  const { client, launch } = await testSession({ tray: false, keyring: false });
  const remote = await testRemote();
  const app = await launch();
  await button(app.page, 'Try the demo').waitFor();
  const folder = await client.add('lab', remote);
  await button(card(app.page, 'lab'), 'Mount').click();
  await untilState(app.page, 'lab', 'Up to date');
  // Only a folder that is in the cache takes new files while the link is down.
  await client.shell('ls', folder);
  return {
    ...app,
    client,
    launch,
    folder,
    link: remote.link,
    dialog: app.page.getByRole('dialog'),
    save: () => client.shell('echo results > paper.txt', folder),
    onServer: () => {
      const path = join(remote.directory, 'paper.txt');
      return existsSync(path) ? readFileSync(path, 'utf8') : undefined;
    },
  };
}

/** The page may be gone before Playwright hears back from the click. */
const lastClick = (target: ReturnType<typeof button>) => target.waitFor().then(() => target.click().catch(() => {}));

test('mount, write a file, quit: the app shows the flush, and the file is on the server', async () => {
  const { page, dialog, link, client, save, onServer, exited } = await mountedInApp();
  link.goSilent();
  await save();
  await button(page, 'Quit').click();
  await dialog.getByText('Sending your changes').waitFor();
  await dialog.getByText(/changes?.* to send/).waitFor();
  expect(onServer()).toBeUndefined();

  link.restore();
  expect(await exited).toBe(0);
  expect(onServer()).toBe('results\n');
  expect(await client.mountPoints()).toEqual([]);
  await expect.poll(() => client.agentPids()).toEqual([]);
});

test('offline, Quit asks; Cancel keeps the mount, and quitting keeps the data for next time', async () => {
  const { page, dialog, link, client, folder, save, onServer, exited, launch } = await mountedInApp();
  link.cut();
  await save();
  await untilState(page, 'lab', 'Offline');
  await button(page, 'Quit').click();
  await dialog.getByText('Some changes are not on the server yet').waitFor();
  expect(await accessibilityProblems(page)).toEqual([]);
  await page.keyboard.press('Escape');
  await dialog.waitFor({ state: 'detached' });
  expect(await client.shell('cat paper.txt', folder)).toBe('results\n');

  await button(page, 'Quit').click();
  await button(dialog, 'Keep trying').waitFor();
  await lastClick(button(dialog, 'Quit and send the rest next time'));
  expect(await exited).toBe(0);
  expect(await client.mountPoints()).toEqual([]);
  expect(onServer()).toBeUndefined();

  const next = await launch();
  await card(next.page, 'lab').getByText('only on this computer').waitFor();
  link.restore();
  await button(card(next.page, 'lab'), 'Mount').click();
  await expect.poll(onServer).toBe('results\n');
});

test('told to keep trying, it quits by itself once the server is back', async () => {
  const { page, dialog, link, save, onServer, exited } = await mountedInApp();
  link.cut();
  await save();
  await button(page, 'Quit').click();
  await button(dialog, 'Keep trying').click();
  await dialog.getByText('Waiting for the server').waitFor();
  link.restore();
  expect(await exited).toBe(0);
  expect(onServer()).toBe('results\n');
});

test('a busy folder is reported with the program that holds it, and can be left mounted', async () => {
  const { page, dialog, client, folder, save, onServer, exited } = await mountedInApp();
  const holder = start(bashIn(folder, 'echo inside; exec sleep 120'));
  onTestFinished(() => void holder.process.kill('SIGKILL'));
  await expect.poll(holder.output).toBe('inside\n');
  await button(page, 'Quit').click();
  await dialog.getByText('A folder is still in use').waitFor();
  expect(await dialog.getByRole('alert').innerText()).toContain('sleep');

  await lastClick(button(dialog, 'Quit and leave it mounted'));
  expect(await exited).toBe(0);
  expect(await client.mountPoints()).toEqual([folder]);
  await save();
  await expect.poll(onServer).toBe('results\n');
});

test('SIGTERM waits for the server as Quit does', async () => {
  const { pid, dialog, link, client, save, onServer, exited } = await mountedInApp();
  link.goSilent();
  await save();
  process.kill(pid, 'SIGTERM');
  await dialog.getByText('Sending your changes').waitFor();
  link.restore();
  expect(await exited).toBe(0);
  expect(onServer()).toBe('results\n');
  expect(await client.mountPoints()).toEqual([]);
});

test('Ctrl-C while offline asks nothing, keeps the data and exits with a failure', async () => {
  const { pid, link, client, save, onServer, exited } = await mountedInApp();
  link.cut();
  await save();
  process.kill(pid, 'SIGINT');
  expect(await exited).toBe(1);
  expect(await client.mountPoints()).toEqual([]);
  link.restore();
  await client.ok('sync', 'lab');
  expect(onServer()).toBe('results\n');
});

test('Unmount while offline says why not, and offers to send the rest next time', async () => {
  const { page, link, client, save } = await mountedInApp();
  link.cut();
  await save();
  await button(page, 'Unmount').click();
  await card(page, 'lab').getByText('Could not unmount').waitFor();
  expect(await accessibilityProblems(page)).toEqual([]);
  await button(page, 'Unmount and send the rest next time').click();
  await untilState(page, 'lab', 'Not mounted');
  expect((await client.workspace('lab')).pendingOperations).toBeGreaterThan(0);
});
