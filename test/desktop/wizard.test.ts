import { copyFileSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Page } from 'playwright-core';
import { expect, onTestFinished, test } from 'vitest';
import { PASSWORD, startCluster } from '../ssh/cluster';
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
import { run } from '../support/gridmount-shell';

const SLOW = { timeout: 300_000 };

const goOn = (page: Page) => button(page, 'Continue').click();
const atStep = (page: Page, title: string) => page.getByRole('heading', { name: title }).waitFor();

/** What a screen reader says of a field that is marked as wrong. */
function problemOf(page: Page, label: string) {
  return expect.poll(() =>
    field(page, label).evaluate(
      (input) =>
        input.ariaInvalid === 'true' && document.getElementById(input.getAttribute('aria-describedby')!)!.textContent,
    ),
  );
}

test('from first run to a mounted folder, with a key that lives in the keyring alone', SLOW, async () => {
  const { desktop, client, launch, opened } = await testSession({ tray: false });
  const remote = await testRemote();
  await client.shell('echo 1,2 >data.csv; chown 5002:600 data.csv', remote.directory);
  const keyring = () => desktop.run('secret-tool', 'search', '--all', 'service', 'Gridmount');
  const [keyFile, mapFile, folder] = ['new.key', 'ids.map', 'my lab'].map((name) => join(client.folder, name));
  const first = await launch();
  let { page } = first;

  await button(page, 'Set up a workspace').click();
  await field(page, 'Address or invitation').fill('http://127.0.0.1/data');
  await goOn(page);
  await problemOf(page, 'Address or invitation').toContain('gridmount://');
  await field(page, 'Address or invitation').fill(`127.0.0.1:${remote.link.port}`);
  await button(page, 'Test connection').click();
  await page.getByText(/round trip \d+ ms/).waitFor();
  await checkScreen(page, 'wizard-server');
  await goOn(page);

  await field(page, 'Key file').fill('~/missing.key');
  await page.keyboard.press('Enter');
  await problemOf(page, 'Key file').toContain('no such file');
  await checkScreen(page, 'wizard-key-import');
  await page.getByRole('radio', { name: 'Generate' }).check();
  await answerFileDialogs(first, keyFile);
  await button(page, 'Save as a file…').click();
  await page.getByText('--from new.key').waitFor();
  const hex = readFileSync(keyFile).toString('hex');
  expect(await field(page, 'Your new key').innerText()).toBe(hex);
  await goOn(page);
  await page.getByText('does not know this key yet').waitFor();
  await checkScreen(page, 'wizard-key-generate');
  const keyList = readFileSync(remote.keyFile);
  await client.ok('key', 'add', 'ada', '--keys', remote.keyFile, '--from', keyFile);
  // The server takes a moment to see the new key.
  const isAccepted = () =>
    page.evaluate(
      `gridmount.request('probe', ${JSON.stringify({ url: remote.url, key: { from: 'text', text: hex } })})`,
    );
  await expect.poll(isAccepted, { interval: 1000 }).toHaveProperty('result');
  await goOn(page);
  await atStep(page, 'Choose a workspace');

  await checkScreen(page, 'wizard-workspace');
  await field(page, 'Path on the server').fill('/not/exported');
  await goOn(page);
  await problemOf(page, 'Path on the server').toContain('export');
  await page.getByRole('radio', { name: remote.directory }).check();
  await goOn(page);

  expect(await field(page, 'On 127.0.0.1').innerText()).toMatch(/User 0\s+Group 0 · read and write/);
  writeFileSync(mapFile, '# the lab\nuid 1001-1009 5001\n');
  await answerFileDialogs(first, mapFile);
  await button(page, 'Import…').click();
  await field(page, 'Row 1: kind').waitFor();
  await button(page, 'Add a row').click();
  await field(page, 'Row 2: on this computer').fill('1005');
  await field(page, 'Row 2: on the server').fill('600');
  await problemOf(page, 'Row 2: on this computer').toContain('uid 1005 is also mapped on row 1');
  await checkScreen(page, 'wizard-identity');
  await field(page, 'Row 2: kind').selectOption('Group');
  await button(page, 'Export…').click();
  await expect.poll(() => readFileSync(mapFile, 'utf8')).toMatch(/map_static.*\nuid 1001-1009 5001\ngid 1005 600\n$/);
  await goOn(page);

  await field(page, 'Name').fill('<b>lab');
  expect(await field(page, 'Folder').inputValue()).toBe('~/Gridmount/-b-lab');
  await checkScreen(page, 'wizard-folder');
  await field(page, 'Folder').fill(client.folder);
  await button(page, 'Mount and open').click();
  await problemOf(page, 'Folder').toContain('Cannot mount');
  expect(await keyring()).toBe('');
  await button(page, 'Back').click();
  expect(await field(page, 'Row 2: on the server').inputValue()).toBe('600');
  await goOn(page);
  await field(page, 'Folder').fill(folder);
  await page.keyboard.press('Enter');
  await untilState(page, '<b>lab', 'Up to date');
  await expect.poll(opened).toEqual([folder]);
  expect(await keyring()).toContain(hex);

  process.kill(first.pid, 'SIGTERM');
  expect(await first.exited).toBe(0);
  await expect.poll(() => client.agentPids()).toEqual([]);
  expect(await run(['grep', '-rlF', hex, client.home])).toMatchObject({ code: 1, stdout: '' });
  rmSync(keyFile);

  ({ page } = await launch());
  await untilState(page, '<b>lab', 'Up to date');
  expect(await client.shell('cat data.csv; stat -c %u:%g data.csv', folder)).toBe('1,2\n1002:1005\n');
  const heard = await page.evaluate(async () => {
    const state = new Promise((resolve) => window.gridmount.onState(resolve));
    await window.gridmount.request('sendState', {});
    return JSON.stringify([await state, await window.gridmount.request('settings', { name: '<b>lab' })]);
  });
  expect(heard).toContain('"keychain"');
  expect(heard).not.toContain(hex);

  writeFileSync(remote.keyFile, keyList);
  await button(page, 'Replace the key…').click();
  await client.shell('echo kept >note.txt', folder);
  await page.getByRole('radio', { name: 'Paste' }).check();
  await field(page, 'Key or invitation').fill(hex);
  await page.keyboard.press('Enter');
  await problemOf(page, 'Key or invitation').toContain('key');
  await checkScreen(page, 'replace-key');
  await field(page, 'Key or invitation').fill(keyList.toString('hex'));
  await page.keyboard.press('Enter');
  await untilState(page, '<b>lab', 'Up to date');
  expect(readFileSync(join(remote.directory, 'note.txt'), 'utf8')).toBe('kept\n');

  await openTab(page, 'Settings');
  await button(page, 'Remove…').click();
  await button(page.getByRole('dialog'), 'Remove').click();
  await button(page, 'Set up a workspace').click();
  await expect.poll(keyring).toBe('');
  await button(page, remote.url).waitFor();
});

test(
  'a link only fills in the wizard; with no keyring the key stays in a file; ssh asks in a dialog',
  SLOW,
  async () => {
    const { desktop, client, launch } = await testSession({ tray: false, keyring: false });
    const [remote, cluster] = await Promise.all([testRemote(), startCluster()]);
    onTestFinished(cluster.close);
    desktop.env.GRIDMOUNT_SSH_CONFIG = cluster.equip(client.folder, '', []);
    desktop.env.HOME = client.folder;
    const hex = readFileSync(remote.keyFile).toString('hex');
    const { page } = await launch([`${remote.url}#key=${hex}`]);

    await expect.poll(() => field(page, 'Address or invitation').inputValue()).toBe(remote.url);
    expect(remote.link.connections()).toBe(0);
    for (const title of ['Your session key', 'Choose a workspace', 'Who you are there', 'Make it a folder']) {
      await goOn(page);
      await atStep(page, title);
    }
    await button(page, 'Mount and open').click();
    await problemOf(page, 'Key or invitation').toContain('keychain cannot be used');
    expect(await run(['grep', '-rlF', hex, client.home])).toMatchObject({ code: 1, stdout: '' });
    copyFileSync(remote.keyFile, join(client.folder, 'given.key'));
    await page.getByRole('radio', { name: 'Import' }).check();
    await field(page, 'Key file').fill('~/given.key');
    await page.getByRole('switch').check();
    for (const title of ['Choose a workspace', 'Who you are there', 'Make it a folder']) {
      await goOn(page);
      await atStep(page, title);
    }
    await button(page, 'Mount and open').click();
    await untilState(page, 'export', 'Up to date');

    const thesis = cluster.makeFolder('ada', 'thesis');
    await button(page, 'Add workspace').click();
    await button(page, 'both').click();
    await checkScreen(page, 'wizard-suggestions');
    await goOn(page);
    await button(page, 'Trust and connect').waitFor();
    await checkScreen(page, 'prompt-host');
    await button(page, 'Trust and connect').click();
    await field(page, 'Your answer').fill(PASSWORD);
    await checkScreen(page, 'prompt-secret');
    await page.keyboard.press('Enter');
    await button(page, 'thesis').waitFor();
    await checkScreen(page, 'wizard-browser');
    await button(page, 'thesis').click();
    await expect.poll(() => field(page, 'Path on the server').inputValue()).toBe(thesis);
    for (const title of ['Who you are there', 'Make it a folder']) {
      await goOn(page);
      await atStep(page, title);
    }
    await button(page, 'Mount and open').click();
    await untilState(page, 'thesis', 'Up to date');
    await client.shell('echo draft >Gridmount/thesis/one.tex');
    await expect.poll(() => client.shell('cat *', thesis).catch(String)).toBe('draft\n');
    expect(client.log()).not.toContain('horse');
  },
);
