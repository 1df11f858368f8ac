import { copyFileSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Page } from 'playwright-core';
import { expect, test } from 'vitest';
import { accessibilityProblems, button, card, testRemote, testSession, untilState } from '../support/desktop-session';
import { run } from '../support/gridmount-shell';

const field = (page: Page, label: string) => page.getByRole('textbox', { name: label, exact: true });

async function submit(page: Page, values: Record<string, string>) {
  for (const [label, value] of Object.entries(values)) await field(page, label).fill(value);
  await button(page, 'Add and mount').click();
}

/** What a screen reader says of each field that is marked as wrong. */
function problems(page: Page) {
  return page
    .locator('input[aria-invalid=true]')
    .evaluateAll((inputs: HTMLInputElement[]) =>
      Object.fromEntries(
        inputs.map((input) => [
          input.labels![0].textContent,
          document.getElementById(input.getAttribute('aria-describedby')!)!.textContent,
        ]),
      ),
    );
}

test('a key goes from the form into the real keyring and nowhere else, and mounts after a restart', async () => {
  const { desktop, client, launch } = await testSession({ tray: false });
  const remote = await testRemote();
  writeFileSync(join(remote.directory, 'data.csv'), '1,2\n');
  const keyFile = join(desktop.env.HOME, 'given.key');
  copyFileSync(remote.keyFile, keyFile);
  const hex = readFileSync(keyFile).toString('hex');
  const keyring = () => desktop.run('secret-tool', 'search', '--all', 'service', 'Gridmount');
  const folder = join(client.folder, 'my lab');

  const first = await launch();
  await button(first.page, 'Add workspace').click();
  const heard = await first.page.evaluateHandle(() => {
    const states: unknown[] = [];
    window.gridmount.onState((state) => states.push(state));
    return states;
  });
  await submit(first.page, { Name: 'lab', Address: remote.url, 'Key file': '~/given.key', Folder: folder });
  await untilState(first.page, 'lab', 'Up to date');
  expect(await keyring()).toContain(hex);
  expect(JSON.stringify(await heard.jsonValue())).toContain(folder);
  expect(JSON.stringify(await heard.jsonValue())).not.toContain(hex);
  process.kill(first.pid, 'SIGTERM');
  expect(await first.exited).toBe(0);
  await expect.poll(() => client.agentPids()).toEqual([]);
  expect(await run(['grep', '-rlF', hex, client.home])).toMatchObject({ code: 1, stdout: '' });
  rmSync(keyFile);

  const { page } = await launch();
  await button(card(page, 'lab'), 'Mount').click();
  await untilState(page, 'lab', 'Up to date');
  expect(await client.shell('cat data.csv', folder)).toBe('1,2\n');

  await button(page, 'Unmount').click();
  await button(page, 'Remove lab').click();
  expect(await accessibilityProblems(page)).toEqual([]);
  await button(page.getByRole('dialog'), 'Remove').click();
  await button(page, 'Try the demo').waitFor();
  await expect.poll(keyring).not.toContain(hex);
});

test('each mistake shows beside its field, and a failed try leaves nothing behind', async () => {
  const { desktop, client, launch } = await testSession({ tray: false });
  const remote = await testRemote();
  const wrongKey = join(client.folder, 'wrong.key');
  const { page } = await launch();
  await button(page, 'Add workspace').click();
  await client.ok('key', 'new', wrongKey);

  await submit(page, { Address: 'http://127.0.0.1/data', 'Key file': `${wrongKey}.missing`, Folder: 'relative' });
  await expect
    .poll(() => problems(page))
    .toEqual({
      Name: expect.stringContaining('name'),
      Address: expect.stringContaining('gridmount://'),
      'Key file': expect.stringContaining('no such file'),
      Folder: expect.stringContaining('full path'),
    });
  expect(await field(page, 'Name').evaluate((input) => input === document.activeElement)).toBe(true);
  expect(await accessibilityProblems(page)).toEqual([]);

  await page.keyboard.press('Escape');
  await button(page, 'Add workspace').click();
  expect(await field(page, 'Folder').inputValue()).toBe('relative');

  const folder = join(client.folder, 'lab');
  await submit(page, { Name: '<b>lab</b>', Address: remote.url, 'Key file': wrongKey, Folder: folder });
  await expect.poll(() => problems(page)).toEqual({ 'Key file': expect.stringContaining('key') });
  await submit(page, { Address: `${remote.url}-not-exported`, 'Key file': remote.keyFile });
  await expect.poll(() => problems(page)).toEqual({ Address: expect.stringContaining('export') });
  await submit(page, { Address: remote.url, Folder: client.folder });
  await expect.poll(async () => Object.keys(await problems(page))).toEqual(['Folder']);
  expect((await client.status()).workspaces).toEqual([]);
  expect(await desktop.run('secret-tool', 'search', '--all', 'service', 'Gridmount')).toBe('');

  await field(page, 'Folder').fill(folder);
  await page.keyboard.press('Enter');
  await untilState(page, '<b>lab</b>', 'Up to date');
});

test('with no keyring the form explains, and stores nothing', async () => {
  const { client, launch } = await testSession({ tray: false, keyring: false });
  const remote = await testRemote();
  const { page } = await launch();
  await button(page, 'Add workspace').click();
  await submit(page, { Name: 'lab', Address: remote.url, 'Key file': remote.keyFile });
  await expect.poll(() => problems(page)).toEqual({ 'Key file': expect.stringContaining('keychain cannot be used') });
  expect(await field(page, 'Folder').inputValue()).toBe('~/Gridmount/lab');
  expect((await client.status()).workspaces).toEqual([]);
});
