import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import {
  answerFileDialogs,
  button,
  checkScreen,
  field,
  openTab,
  testRemote,
  testSession,
  untilState,
} from '../support/desktop-session';
import { testUser } from '../support/gridmount';

test('the window shows the queue, settles problems, pins, and changes settings', { timeout: 300_000 }, async () => {
  const { desktop, client, launch } = await testSession({ tray: false, keyring: false });
  const remote = await testRemote({ account: await testUser() });
  const folder = await client.mount('lab', remote);
  const here = (script: string) => client.shell(script, folder);
  const there = (script: string) => client.shell(script, remote.directory);
  const app = await launch();
  const { page } = app;
  const item = (path: string) => page.getByRole('listitem', { name: path, exact: true });

  await page.getByText('Nothing to send').waitFor();
  await checkScreen(page, 'overview-idle');
  await button(page, 'Pause').click();
  await untilState(page, 'lab', 'Uploads paused');
  await here('mkdir shut data; echo first >paper.txt; head -c 2M /dev/urandom >data/run.h5; cat paper.txt');
  await page.getByRole('region', { name: 'Upload queue' }).getByText('data/run.h5').first().waitFor();
  await checkScreen(page, 'overview-queue');
  expect(readdirSync(remote.directory)).toEqual([]);
  await button(page, 'Sync now').click();
  await page.getByText('Nothing to send').waitFor();
  await page.getByRole('img', { name: /peak of [1-9]/ }).waitFor();
  expect(await field(page, 'Hit rate').innerText()).toMatch(/100%|Nothing has been read/);

  await here('echo mine >paper.txt; echo rescued >shut/a; echo later >shut/b');
  await there('echo from the server >paper.txt; chmod 555 shut');
  await button(page, 'Resume').click();
  await page.getByText('1 conflict and 2 refused changes').waitFor();
  await checkScreen(page, 'overview-attention');
  await button(page, 'Review').click();
  await item('shut/b').waitFor();
  await checkScreen(page, 'problems');
  await button(item('paper.txt'), 'Keep mine').click();
  await checkScreen(page, 'confirm');
  await button(page, 'Replace it').click();
  await answerFileDialogs(app, join(client.folder, 'saved'));
  await button(item('shut/a'), 'Save elsewhere…').click();
  await item('shut/a').waitFor({ state: 'detached' });
  await button(item('shut/b'), 'Try again').click();
  await item('shut/b').getByRole('alert').waitFor();
  await there('chmod 755 shut');
  await client.ok('sync', 'lab');
  await page.getByText('No problems').waitFor();
  expect(await there('cat paper* shut/*')).toBe('mine\nlater\n');
  expect(await client.shell('cat saved')).toBe('rescued\n');

  await page.getByRole('tab', { name: 'Problems' }).press('ArrowLeft');
  await page.getByRole('tabpanel', { name: 'Activity' }).getByText('shut/b').first().waitFor();
  await checkScreen(page, 'activity');

  await openTab(page, 'Pinned');
  await answerFileDialogs(app, join(folder, 'data'));
  await button(page, 'Browse…').click();
  await button(page, 'Unpin data').waitFor();
  await checkScreen(page, 'pins');

  await openTab(page, 'Settings');
  await field(page, 'Name').fill('optics');
  await field(page, 'Upload limit').selectOption('2 MB/s');
  await checkScreen(page, 'settings');
  await button(page, 'Save').click();
  await untilState(page, 'optics', 'Up to date');
  expect(JSON.parse(await client.ok('set', 'optics', '--json'))).toMatchObject({ uploadBytesPerSecond: 2e6 });
  await button(page, 'Clear cache').click();
  await checkScreen(page, 'settings-upkeep');

  const autostart = join(desktop.env.HOME, '.config/autostart/gridmount.desktop');
  await button(page, 'Preferences').click();
  await field(page, 'Start at login').click();
  await field(page, 'Sync finished').click();
  await expect.poll(() => existsSync(autostart) && readFileSync(autostart, 'utf8')).toMatch(/^Exec=.*"--at-login"$/m);
  await checkScreen(page, 'preferences');
  expect(await client.ok('preferences', '--no-start-at-login')).toMatch(/Muted notifications +synced/);
  await expect.poll(() => existsSync(autostart)).toBe(false);

  const hex = readFileSync(remote.keyFile).toString('hex');
  await client.run('mount', hex);
  await button(page, 'Log').click();
  await button(page, 'Copy diagnostics').click();
  await button(page, 'Copied').waitFor();
  await checkScreen(page, 'log');
  const copied = await app.electron.evaluate(({ clipboard }) => clipboard.readText());
  expect(copied).toMatch(/"name": "optics"[^]*no workspace named \\"\[hidden]/);
  expect(copied).not.toContain(hex);
});
