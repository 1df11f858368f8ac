import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { button, testRemote, testSession } from '../support/desktop-session';
import { watchTray } from '../support/desktop-tray';

test('the real tray menu works a workspace, and real notifications tell of it', { timeout: 240_000 }, async () => {
  const { desktop, client, launch, opened } = await testSession({ keyring: false });
  const remote = await testRemote();
  const app = await launch();
  await button(app.page, 'Try the demo').waitFor();
  const tray = await watchTray(desktop, app);
  const folder = await client.add('lab', remote, '--poll', '1');
  const told = (text: string) =>
    expect.poll(() => desktop.notifications().join('\n'), { timeout: 60_000 }).toContain(text);

  await tray.click('Mount');
  await expect.poll(tray.labels).toContain('lab — Up to date');
  expect(await client.mountPoints()).toEqual([folder]);
  await tray.click('Open folder');
  await expect.poll(opened).toEqual([folder]);

  await client.shell('ls', folder);
  await client.shell('echo done >"<i>job.out"', remote.directory);
  await told('Files changed in lab: &lt;i&gt;job.out changed on the server.');
  await desktop.run('dunstctl', 'action');
  await app.page.getByRole('tabpanel', { name: 'Activity' }).getByText('<i>job.out').waitFor();

  // A silent link, as after sleep: what is cached can be read, and a file that is open stays usable.
  await client.shell('cat *', folder);
  remote.link.goSilent();
  expect(await client.shell('exec 3>paper.txt; cat *.out; echo results >&3', folder)).toBe('done\n');
  await expect.poll(async () => (await tray.labels()).join('\n')).toMatch(/^\d+ changes? .*to send$/m);
  remote.link.cut();
  await told('lab is offline');
  expect(await tray.toolTip()).toContain('Offline');
  remote.link.restore();
  await app.electron.evaluate(({ powerMonitor }) => powerMonitor.emit('resume'));
  await told('lab is up to date');
  await told('lab is back online');
  expect(desktop.notifications()).toHaveLength(4);

  await tray.click('Unmount');
  await expect.poll(tray.labels).toContain('lab — Not mounted');
  expect(await client.mountPoints()).toEqual([]);
  expect(readFileSync(join(remote.directory, 'paper.txt'), 'utf8')).toBe('results\n');

  await tray.click('Quit');
  expect(await app.exited).toBe(0);
});
