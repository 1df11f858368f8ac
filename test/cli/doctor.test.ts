import { readdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { startDesktop } from '../support/desktop';
import { type Client, testClient, testServer } from '../support/gridmount';
import { scratch } from '../support/scratch';
import { smallDisk } from '../support/small-disk';

const SLOW = { timeout: 120_000 };

async function diagnose(client: Client) {
  const { code, stdout } = await client.run('doctor', '--json');
  const lines = JSON.parse(stdout).findings.map(
    ({ result, check, workspace = '', message }) => `${result} ${check} ${workspace}: ${message}`,
  );
  return { code, report: lines.join('\n') };
}

test('where all is well it says so, and leaves nothing behind', SLOW, async () => {
  const [desktop, server] = [await startDesktop({ tray: false }), await testServer()];
  onTestFinished(desktop.close);
  const client = testClient({ env: { ...desktop.env, GRIDMOUNT_SSH_CONFIG: '/dev/null' } });
  await client.add('work', server, '--cache-size', '10M');
  const report = await client.ok('doctor');
  for (const check of ['FUSE', 'Keychain', 'ssh', 'Free space', 'Server', 'Clock'])
    expect(report).toMatch(new RegExp(`^ok +${check}`, 'm'));
  expect(report).toMatch(/^(ok|warning) +NFS client/m);
  expect(readdirSync(server.directory)).toEqual([]);
  expect(await client.mountPoints()).toEqual([]);
  expect(await desktop.run('secret-tool', 'search', '--all', 'service', 'Gridmount')).toBe('');
});

test('each thing that is wrong comes with its remedy', SLOW, async () => {
  const [server, folder] = [await testServer(), scratch()];
  const client = testClient();
  await client.add('work', server);
  await client.add('closed', { url: 'gridmount://127.0.0.1:1/x' });
  await client.add('cluster', { url: 'ssh://127.0.0.1:1/~' });
  symlinkSync(smallDisk('8m').path, join(client.home, 'cache'));
  symlinkSync('/usr/bin/setpriv', join(folder, 'setpriv'));
  writeFileSync(join(folder, 'libfuse3.so.3'), '');
  writeFileSync(join(folder, 'fast.cjs'), 'const { now } = Date; Date.now = () => now() + 600_000;');
  Object.assign(client.env, { PATH: folder, LD_LIBRARY_PATH: folder, NODE_OPTIONS: `--require ${folder}/fast.cjs` });
  const { code, report } = await diagnose(client);
  expect(code).toBe(3);
  for (const line of [
    /problem FUSE .*Install the fuse3 package/,
    /warning Keychain .*--key-file/,
    /problem ssh .*openssh-client/,
    /problem Free space .*Only 8.4 MB.*GRIDMOUNT_HOME/,
    /problem Server closed: .*127.0.0.1:1/,
    /problem Server cluster: ssh is not installed/,
    /warning Clock work: This computer is (59\d|600) s ahead of the server.*automatic time/,
  ]) {
    expect(report).toMatch(line);
  }
  writeFileSync(join(client.home, 'config/settings.json'), '{');
  expect((await diagnose(client)).report).toMatch(/problem Settings .*restore a copy/);
});
