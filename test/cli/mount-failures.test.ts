import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { type Client, testUser, testClient, testServer } from '../support/gridmount';
import { run, succeed } from '../support/gridmount-shell';
import { startRelay } from '../support/relay';
import { scratch } from '../support/scratch';

async function expectMountFails(client: Client, name: string, code: number, message: RegExp): Promise<void> {
  const { stderr, ...outcome } = await client.run('mount', name);
  expect(stderr).toMatch(message);
  expect(outcome).toEqual({ code, stdout: '' });
  const workspace = await client.workspace(name);
  expect(workspace.state).toBe('unmounted');
  expect(workspace.error?.message).toMatch(message);
}

test('a wrong key, no key, an unreachable host and a path not exported each have their own message', async () => {
  const server = await testServer();
  const client = testClient();
  const wrongKey = join(client.folder, 'wrong.key');
  await client.ok('key', 'new', wrongKey);
  const silent = await startRelay({ target: server.port });
  onTestFinished(silent.close);
  silent.goSilent();

  const cases = [
    ['wrong-key', { ...server, keyFile: wrongKey }, 5, /session key/],
    ['no-key', { url: server.url }, 5, /needs a session key/],
    ['silent', { ...server, url: server.urlVia(silent.port) }, 4, /no answer/],
    ['unexported', { ...server, url: `gridmount://127.0.0.1:${server.port}${scratch()}` }, 6, /is not exported/],
  ] as const;
  for (const [name, target, code, message] of cases) {
    await client.add(name, target);
    await expectMountFails(client, name, code, message);
  }
  await server.kill();
  await client.add('stopped', server);
  await expectMountFails(client, 'stopped', 4, /refused the connection/);
  expect(await client.mountPoints()).toEqual([]);
});

test('a mount point that is in use says by what, and is left alone', async () => {
  const server = await testServer();
  const client = testClient();
  const first = await client.mount('first', server);
  await client.shell('mkdir full other; touch full/mine file; mount -t tmpfs elsewhere other; ln -s first alias');
  const cases = [
    [first, /in use by the workspace "first"/],
    [join(client.folder, 'alias/inner'), /in use by the workspace "first"/],
    [join(client.folder, 'other'), /in use: elsewhere is already mounted/],
    [join(client.folder, 'full'), /not empty/],
    [join(client.folder, 'file'), /not a folder/],
    [join(client.home, 'state/inner'), /keeps its own files/],
  ] as const;
  for (const [number, [at, message]] of cases.entries()) {
    await client.ok('add', `w${number}`, server.url, '--at', at, '--key-file', server.keyFile);
    await expectMountFails(client, `w${number}`, 8, message);
  }
  expect(await client.mountPoints()).toEqual([first, join(client.folder, 'other')]);

  await client.ok('mount', 'first');
  await client.ok('unmount', 'first');
  await client.ok('mount', 'w0');
});

test('a user who cannot use FUSE or the folder is told what to do', async () => {
  const server = await testServer();
  const account = await testUser();
  const client = testClient({ account });
  const keyFile = join(scratch(), 'key');
  writeFileSync(keyFile, readFileSync(server.keyFile), { mode: 0o644 });

  await client.ok('add', 'foreign', server.url, '--at', scratch(), '--key-file', keyFile);
  await expectMountFails(client, 'foreign', 8, /the folder is yours/);

  await client.add('fuse', { ...server, keyFile });
  await succeed(run(account.wrapAsRoot(['chmod', '600', account.fuseDevice])));
  await expectMountFails(client, 'fuse', 8, /may not open \/dev\/fuse/);
});

test('without the FUSE library, mount names the package', async () => {
  const server = await testServer();
  const libraries = scratch();
  writeFileSync(join(libraries, 'libfuse3.so.3'), '');
  const client = testClient({ env: { LD_LIBRARY_PATH: libraries } });
  await client.add('work', server);
  await expectMountFails(client, 'work', 8, /Install the fuse3 package/);
});
