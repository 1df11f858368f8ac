import { copyFileSync, readdirSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { exitCodes } from '../../core/cli/exit-codes';
import { parseSeconds, parseSize } from '../../core/cli/values';
import { version } from '../../package.json';
import { testClient, testServer } from '../support/gridmount';
import { ownAccount, PROJECT } from '../support/gridmount-account';
import { scratch } from '../support/scratch';

const manual = readFileSync(join(PROJECT, 'docs/commands.md'), 'utf8');
const URL = 'gridmount://127.0.0.1:1/nowhere';

test('--help and --version work with no agent, and the manual has every command', async () => {
  const client = testClient();
  expect(await client.ok('--version')).toBe(`${version}\n`);
  const listed = /Commands:\n([^]*?)\n\n/.exec(await client.ok('--help'))![1];
  const commands = [...listed.matchAll(/^ {2}([\w-]+)/gm)].map(([, name]) => name).filter((name) => name !== 'help');
  expect(commands).toEqual(expect.arrayContaining(['add', 'mount', 'unmount', 'sync', 'remove', 'quit', 'serve']));
  for (const command of commands) expect(manual).toMatch(new RegExp(`\`${command}[ \`]`));
  expect(readdirSync(client.folder)).toEqual([]);
});

test('each kind of failure has an exit code of its own, which the manual gives', () => {
  const entries = Object.entries(exitCodes);
  expect(new Set(entries.map(([, { code }]) => code)).size).toBe(entries.length);
  for (const [kind, { code }] of entries) expect(manual).toMatch(new RegExp(`\\| ${code} +\\| \`${kind}\``));
});

test('sizes and times are read as people write them', () => {
  const sizes = ['500M', '1.5 gb', '2GiB', '4096'].map(parseSize);
  expect(sizes).toEqual([500 * 2 ** 20, 1.5 * 2 ** 30, 2 ** 31, 4096]);
  expect(['5', '0.5', '30s'].map(parseSeconds)).toEqual([5, 0.5, 30]);
  for (const bad of ['', '-1', '1e3', 'M', '5 minutes']) {
    expect(() => parseSize(bad)).toThrow('such as 500M');
    expect(() => parseSeconds(bad)).toThrow('such as 5');
  }
});

test('bad input is refused with its cause, and adds nothing', async () => {
  const client = testClient();
  await client.add('taken', { url: URL });
  await client.shell('echo short >short.key');
  const at = ['--at', join(client.folder, 'new')];
  const cases: [string[], number, string][] = [
    [['mont'], 2, 'Did you mean mount?'],
    [['add', 'a', URL], 2, '--at'],
    [['add', 'a', 'http://host/path', ...at], 2, 'gridmount://HOST'],
    [['add', ' ', URL, ...at], 2, 'blank'],
    [['add', 'taken', URL, ...at], 2, 'already a workspace'],
    [['add', 'a', URL, ...at, '--cache-size', '500'], 2, '4M or more'],
    [['add', 'a', URL, ...at, '--poll', '0'], 2, '0.1 or more'],
    [['add', 'a', URL, ...at, '--key-file', 'k', '--import-key', 'k'], 2, 'cannot be used with'],
    [['add', 'a', URL, ...at, '--key-file', join(client.folder, 'missing.key')], 3, 'no such file'],
    [['add', 'a', URL, ...at, '--key-file', join(client.folder, 'short.key')], 3, '6 bytes'],
    [['add', 'a', URL, ...at, '--key-file', join(client.folder, 'taken/key')], 2, 'inside the workspace'],
    [['mount', 'takne'], 12, 'The workspaces are: "taken"'],
    [['pin', client.folder], 12, 'not in any workspace'],
    [['serve', '.', '--no-keys', '--listen', '127.0.0.1:2049'], 2, 'the port with --port'],
  ];
  for (const [args, code, message] of cases) {
    expect(await client.run(...args), args.join(' ')).toMatchObject({ code, stderr: expect.stringContaining(message) });
  }
  expect((await client.status()).workspaces).toMatchObject([{ name: 'taken' }]);
});

test('a name is only text: it makes no path, and cannot steer the terminal', async () => {
  const server = await testServer();
  const client = testClient();
  const name = '../../\x1b[2J\u009b$(touch x)\nfake: mounted';
  const printed = [
    await client.ok('add', name, server.url, '--at', join(client.folder, 'at'), '--key-file', server.keyFile),
    await client.ok('mount', name),
    await client.ok('status'),
    await client.ok('status', '--json'),
    (await client.run('mount', 'other')).stderr,
  ];
  for (const text of printed) {
    expect(text).toContain('\\u001b[2J\\u009b');
    expect(text).not.toMatch(/^fake|[^\P{Cc}\n]/mu);
  }
  expect(await client.workspace(name)).toMatchObject({ state: 'mounted' });
  await client.ok('remove', name);
  expect(readdirSync(client.folder).sort()).toEqual(['at', 'home']);
  expect(readdirSync(join(client.home, 'state/workspaces'))).toEqual([]);
});

test('key new writes a private key, and never over another file', async () => {
  const client = testClient();
  const file = join(client.folder, 'key');
  await client.ok('key', 'new', file);
  const key = readFileSync(file);
  expect([key.length, statSync(file).mode & 0o777]).toEqual([16, 0o600]);
  expect(await client.run('key', 'new', file)).toMatchObject({ code: 3 });
  expect(readFileSync(file)).toEqual(key);
});

test('serve works from the one built file, with no native module within reach', async () => {
  const alone = join(scratch(), 'gridmount.js');
  copyFileSync(join(PROJECT, 'dist/gridmount.js'), alone);
  const server = await testServer({ account: { ...ownAccount, gridmount: [process.execPath, alone] } });
  const client = testClient();
  await client.shell('echo text >file', await client.mount('work', server));
  await client.ok('quit');
  expect(readFileSync(join(server.directory, 'file'), 'utf8')).toBe('text\n');
});
