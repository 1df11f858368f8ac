import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { button, card, checkScreen, testRemote, testSession, untilState } from '../support/desktop-session';
import { bashIn, start } from '../support/gridmount-shell';

const SLOW = { timeout: 180_000 };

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

test('online, Quit shows the flush, and exits once the file is on the server', SLOW, async () => {
  const { page, dialog, link, client, save, onServer, exited } = await mountedInApp();
  link.goSilent();
  await save();
  await button(page, 'Quit').click();
  await dialog.getByText('Sending your changes').waitFor();
  await dialog.getByRole('progressbar').waitFor();
  expect(await dialog.innerText()).toMatch(/changes?.* to send/);
  expect(onServer()).toBeUndefined();

  link.restore();
  expect(await exited).toBe(0);
  expect(onServer()).toBe('results\n');
  expect(await client.mountPoints()).toEqual([]);
  await expect.poll(() => client.agentPids()).toEqual([]);
});

test('offline, Quit asks, and keeps the data for next time or waits for the server', SLOW, async () => {
  const { page, dialog, link, client, folder, save, onServer, exited, launch } = await mountedInApp();
  link.cut();
  await save();
  await untilState(page, 'lab', 'Offline');
  await button(page, 'Unmount').click();
  await button(page, 'Unmount and send the rest next time').waitFor();
  await button(page, 'Quit').click();
  await dialog.getByText('Some changes are not on the server yet').waitFor();
  await checkScreen(page, 'quit-offline');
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
  await button(next.page, 'Quit').click();
  await button(next.page, 'Keep trying').click();
  await next.page.getByRole('heading', { name: 'Waiting for the server' }).waitFor();
  await checkScreen(next.page, 'quit-waiting');
  link.restore();
  expect(await next.exited).toBe(0);
  expect(onServer()).toBe('results\n');
});

test('a busy folder is named and left mounted, and logout, Ctrl-C and shutdown ask nothing', SLOW, async () => {
  const { page, dialog, link, client, folder, save, onServer, exited, launch } = await mountedInApp();
  const holder = start(bashIn(folder, 'echo inside; exec sleep 120'));
  onTestFinished(() => void holder.process.kill('SIGKILL'));
  await expect.poll(holder.output).toBe('inside\n');
  await button(page, 'Quit').click();
  await dialog.getByText('A folder is still in use').waitFor();
  expect(await dialog.getByRole('alert').innerText()).toContain('sleep');
  await lastClick(button(dialog, 'Quit and leave it mounted'));
  expect(await exited).toBe(0);
  expect(await client.mountPoints()).toEqual([folder]);
  holder.process.kill('SIGKILL');
  await holder.finished;

  link.cut();
  await save();
  const interrupted = await launch();
  await untilState(interrupted.page, 'lab', 'Offline');
  process.kill(interrupted.pid, 'SIGINT');
  expect(await interrupted.exited).toBe(1);
  expect(await client.mountPoints()).toEqual([]);

  link.restore();
  await client.ok('mount', 'lab');
  await expect.poll(onServer).toBe('results\n');
  const last = await launch();
  await untilState(last.page, 'lab', 'Up to date');
  link.goSilent();
  await client.shell('echo more >> paper.txt', folder);
  await last.electron.evaluate(({ powerMonitor }) => powerMonitor.emit('shutdown'));
  expect(await last.exited).toBe(1);
  expect(await client.mountPoints()).toEqual([]);
  link.restore();
  await client.ok('sync', 'lab');
  expect(onServer()).toBe('results\nmore\n');
});
