import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { button, testRemote, testSession } from '../support/desktop-session';
import { standIn } from '../support/desktop-stand-in';
import { watchTray } from '../support/desktop-tray';
import { scratch } from '../support/scratch';

test('the real tray menu mounts, opens, shows what is pending, unmounts and quits', { timeout: 120_000 }, async () => {
  const { desktop, client, launch } = await testSession({ keyring: false });
  const bin = scratch();
  const opened = standIn(bin, 'xdg-open');
  desktop.env.PATH = `${bin}:${desktop.env.PATH}`;
  const remote = await testRemote();
  const app = await launch();
  await button(app.page, 'Try the demo').waitFor();
  const tray = await watchTray(desktop, app);
  const folder = await client.add('lab', remote);

  await tray.click('Mount');
  await expect.poll(() => client.mountPoints()).toEqual([folder]);
  await expect.poll(tray.labels).toContain('lab — Up to date');
  await tray.click('Open folder');
  await expect.poll(opened).toEqual([folder]);

  await client.shell('ls', folder);
  remote.link.cut();
  await client.shell('echo results > paper.txt', folder);
  await expect.poll(async () => (await tray.labels()).join('\n')).toMatch(/^lab — Offline\n\d+ changes? .*to send$/m);
  expect(await tray.toolTip()).toContain('Offline');
  remote.link.restore();
  await expect.poll(tray.labels).toContain('lab — Up to date');

  await tray.click('Unmount');
  await expect.poll(tray.labels).toContain('lab — Not mounted');
  expect(await client.mountPoints()).toEqual([]);
  expect(readFileSync(join(remote.directory, 'paper.txt'), 'utf8')).toBe('results\n');

  await tray.click('Quit');
  expect(await app.exited).toBe(0);
});
