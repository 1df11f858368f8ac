import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { type Desktop, startDesktop } from '../support/desktop';
import { type Client, type Server, testClient, testServer } from '../support/gridmount';
import { scratch } from '../support/scratch';

async function testDesktop(keyring = true): Promise<Desktop> {
  const desktop = await startDesktop({ keyring, tray: false });
  onTestFinished(desktop.close);
  return desktop;
}

const onBusOf = ({ env }: Desktop) => ({ env: { DBUS_SESSION_BUS_ADDRESS: env.DBUS_SESSION_BUS_ADDRESS } });

const importKey = (client: Client, server: Server, name = 'work') =>
  client.run('add', name, server.url, '--at', join(client.folder, name), '--import-key', server.keyFile);

async function storedKeys(desktop: Desktop): Promise<string[]> {
  const found = await desktop.run('secret-tool', 'search', '--all', 'service', 'Gridmount');
  return [...found.matchAll(/^secret = (.*)$/gm)].map(([, secret]) => secret);
}

async function expectNoKeyOnDisk(client: Client, server: Server): Promise<void> {
  const key = readFileSync(server.keyFile);
  const everything = await client.shell('find home -type f -exec cat {} + | base64 -w0');
  const bytes = Buffer.from(everything, 'base64');
  for (const form of [key, key.toString('hex'), key.toString('base64')]) expect(bytes.includes(form)).toBe(false);
}

test('a key goes into a real keyring, mounts after a restart, and leaves with its workspace alone', async () => {
  const [desktop, server] = [await testDesktop(), await testServer()];
  const [first, second] = [testClient(onBusOf(desktop)), testClient(onBusOf(desktop))];
  const hex = readFileSync(server.keyFile).toString('hex');
  for (const client of [first, second]) expect(await importKey(client, server)).toMatchObject({ code: 0 });
  expect(await storedKeys(desktop)).toEqual([hex, hex]);

  await second.ok('remove', 'work');
  expect(await storedKeys(desktop)).toEqual([hex]);
  await first.ok('quit');
  await first.ok('mount', 'work');
  await first.shell('echo text >work/file');
  await first.ok('unmount', 'work');
  expect(readFileSync(join(server.directory, 'file'), 'utf8')).toBe('text\n');
  await expectNoKeyOnDisk(first, server);
  await first.ok('remove', 'work');
  expect(await storedKeys(desktop)).toEqual([]);
});

const pointsToKeyFile = { code: 11, stderr: expect.stringContaining('--key-file') };

test.each([
  ['no session bus', async () => ({})],
  ['no keyring on the bus', async () => onBusOf(await testDesktop(false))],
])('with %s, nothing is stored and the error points to --key-file', async (_, options) => {
  const server = await testServer();
  const client = testClient(await options());
  expect(await importKey(client, server)).toMatchObject(pointsToKeyFile);
  expect((await client.status()).workspaces).toEqual([]);
  await expectNoKeyOnDisk(client, server);
});

test('without libsecret the agent still runs, and says why it cannot import a key', async () => {
  const server = await testServer();
  const libraries = scratch();
  writeFileSync(join(libraries, 'libsecret-1.so.0'), '');
  const client = testClient({ env: { LD_LIBRARY_PATH: libraries } });
  expect(await importKey(client, server)).toMatchObject({
    code: 11,
    stderr: expect.stringMatching(/libsecret.*--key-file/),
  });
  await client.mount('other', server);
});

test('a locked keyring fails add and mount clearly, and remove says that the key is left', async () => {
  const [desktop, server] = [await testDesktop(), await testServer()];
  const client = testClient(onBusOf(desktop));
  await importKey(client, server);
  const service = ['--dest=org.freedesktop.secrets', '/org/freedesktop/secrets', 'org.freedesktop.Secret.Service.Lock'];
  await desktop.run(
    'dbus-send',
    '--print-reply',
    ...service,
    'array:objpath:/org/freedesktop/secrets/collection/login',
  );

  expect(await client.run('mount', 'work')).toMatchObject(pointsToKeyFile);
  expect(await importKey(client, server, 'second')).toMatchObject(pointsToKeyFile);
  expect(await client.run('remove', 'work')).toMatchObject({
    code: 11,
    stderr: expect.stringContaining('may still be'),
  });
  expect((await client.status()).workspaces).toEqual([]);
});
