import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { testClient, testServer, testUser, untilEnded } from '../support/gridmount';
import { bashIn, shell, start } from '../support/gridmount-shell';
import { waitFor } from '../support/wait';
import { mountThroughRelay } from './support';

test('an unmount straight after a large write succeeds only with all of it on the server', async () => {
  const { client, server, sh } = await mountThroughRelay();
  await sh('head -c 20M /dev/urandom | tee ../copy >file');
  await client.ok('unmount', 'work');
  await client.shell(`cmp copy ${server.directory}/file`);
  expect(await client.mountPoints()).toEqual([]);
  expect(await client.workspace('work')).toMatchObject({ state: 'unmounted', pendingOperations: 0, pendingBytes: 0 });
});

test('offline, nothing claims success or drops the work, and --keep-unsent leaves it for next time', async () => {
  const { client, relay, folder, sh, onServer } = await mountThroughRelay();
  relay.cut();
  await sh('echo precious >file');
  for (const [hint, ...args] of [
    ['pending', 'sync', 'work'],
    ['--keep-unsent', 'unmount', 'work'],
    ['--keep-unsent', 'quit'],
    ['--discard-unsent', 'remove', 'work'],
  ]) {
    const { code, stderr } = await client.run(...args);
    expect(stderr).toMatch(/"work" has \d+ changes? \(9 bytes\) pending/);
    expect(stderr).toContain(hint);
    expect(code).toBe(10);
    expect(await client.mountPoints()).toEqual([folder]);
  }
  expect(await client.workspace('work')).toMatchObject({ state: 'offline', error: { kind: 'unreachable' } });

  expect(await client.ok('unmount', 'work', '--keep-unsent')).toContain('to be sent next time');
  expect(await client.workspace('work')).toMatchObject({ state: 'unmounted', pendingBytes: 9 });
  expect(await client.run('quit')).toMatchObject({ code: 10 });
  await client.ok('quit', '--keep-unsent');

  expect(await client.ok('mount', 'work')).toContain('Working offline');
  expect(await sh('cat file')).toBe('precious\n');
  relay.restore();
  await client.ok('quit');
  expect(onServer('file')).toBe('precious\n');
});

test('sync shows what is left, and --keep-unsent cuts it short', async () => {
  const { client, relay, sh } = await mountThroughRelay();
  relay.goSilent();
  await sh('echo precious >file');
  const syncing = client.start('sync', 'work');
  await waitFor('progress', () => /Sending: \d+ changes? \(9 bytes\) left/.test(syncing.output()));
  await client.ok('unmount', 'work', '--keep-unsent');
  expect(await syncing.finished).toMatchObject({ code: 10, stderr: expect.stringContaining('cut short') });
});

test('what is written while an unmount flushes is on the server when that succeeds', async () => {
  const { client, relay, sh, onServer } = await mountThroughRelay();
  relay.goSilent();
  await sh('echo early >early');
  const unmounting = client.start('unmount', 'work');
  await waitFor('the flush', async () => (await client.workspace('work')).state === 'unmounting');
  await sh('head -c 10M /dev/zero >late');
  relay.restore();
  expect(await unmounting.finished).toMatchObject({ code: 0 });
  expect([onServer('early'), onServer('late').length]).toEqual(['early\n', 10 * 2 ** 20]);
});

test('if what was written during the flush cannot be sent, the unmount fails and the folder is back', async () => {
  const { client, server, relay, sh } = await mountThroughRelay('', { account: await testUser() });
  await sh('mkdir shut');
  await client.ok('sync', 'work');
  relay.goSilent();
  await sh('echo early >early');
  const unmounting = client.start('unmount', 'work');
  await waitFor('the flush', async () => (await client.workspace('work')).state === 'unmounting');
  await sh('echo late >shut/late');
  await shell('chmod 555 shut', server.directory);
  relay.restore();
  expect(await unmounting.finished).toMatchObject({ code: 10, stderr: expect.stringContaining('shut/late') });
  expect(await sh('cat shut/late')).toBe('late\n');
});

test('remove --discard-unsent throws the work away, with the cache', async () => {
  const { client, server, relay, sh } = await mountThroughRelay();
  relay.cut();
  await sh('echo unwanted >file');
  await client.ok('remove', 'work', '--discard-unsent');
  expect((await client.status()).workspaces).toEqual([]);
  for (const folder of [
    server.directory,
    join(client.home, 'state/workspaces'),
    join(client.home, 'cache/workspaces'),
  ]) {
    expect(readdirSync(folder)).toEqual([]);
  }
});

test('remove leaves unsent bytes that were set aside after damage, unless told to discard them', async () => {
  const { client, relay, sh } = await mountThroughRelay();
  relay.cut();
  await sh('echo precious >file');
  await client.ok('quit', '--keep-unsent');
  await client.shell('rm state/workspaces/*/workspace.db', client.home);
  relay.restore();
  expect(await client.run('remove', 'work')).toMatchObject({ code: 10, stderr: expect.stringContaining('/damaged-') });
  expect(await client.shell('cat state/workspaces/*/damaged-*/unsent/*', client.home)).toBe('precious\n');
  await client.ok('remove', 'work', '--discard-unsent');
  expect(readdirSync(join(client.home, 'state/workspaces'))).toEqual([]);
});

test('a busy folder is reported with its program, and --force detaches it', async () => {
  const { client, folder, onServer } = await mountThroughRelay();
  const holder = start(bashIn(folder, 'exec 3>file; echo written >&3; cd /; echo open; exec sleep 60'));
  onTestFinished(() => void holder.process.kill());
  await waitFor('the open', () => holder.output());
  for (const command of [['unmount', 'work'], ['quit']]) {
    const stderr = expect.stringContaining(`in use by sleep (pid ${holder.process.pid})`);
    expect(await client.run(...command)).toMatchObject({ code: 9, stderr });
  }
  expect(await client.workspace('work')).toMatchObject({ mounted: true });
  const [pid] = client.agentPids();
  await client.ok('quit', '--force');
  await untilEnded(pid);
  expect(await client.mountPoints()).toEqual([]);
  expect(onServer('file')).toBe('written\n');
});

test('a cached workspace does not mount when its key is refused', async () => {
  const server = await testServer();
  const client = testClient();
  const keyFile = join(client.folder, 'own.key');
  await client.shell(`cp ${server.keyFile} own.key`);
  await client.mount('work', { url: server.url, keyFile });
  await client.ok('unmount', 'work');
  await client.shell('rm own.key');
  await client.ok('key', 'new', keyFile);
  expect(await client.run('mount', 'work')).toMatchObject({ code: 5 });
  await client.shell(`cp ${server.keyFile} own.key`);
  await client.ok('mount', 'work');
});

test('the demo mounts with no keychain, flushes on a signal, and comes back with a new agent', async () => {
  const client = testClient({ homeName: 'a home, 100%' });
  const folder = join(client.home, 'Demo');
  for (const signal of ['SIGINT', 'SIGTERM'] as const) {
    const demo = client.start('demo');
    onTestFinished(() => void demo.process.kill('SIGKILL'));
    await waitFor('the demo', () => demo.output().includes('Ctrl-C') || demo.process.exitCode !== null);
    expect(demo.output()).toContain(`mounted at ${folder}\n`);
    expect(await client.shell(`echo ${signal} >>signals; cat README.md`, folder)).toContain('The demo workspace');
    const [pid] = client.agentPids();
    demo.process.kill(signal);
    expect(await demo.finished).toMatchObject({ code: 0 });
    expect(await client.mountPoints()).toEqual([]);
    await untilEnded(pid);
  }
  expect(readFileSync(join(client.home, 'state/demo/files/signals'), 'utf8')).toBe('SIGINT\nSIGTERM\n');
});
