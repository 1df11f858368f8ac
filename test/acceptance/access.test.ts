import { randomBytes } from 'node:crypto';
import { chownSync, mkdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { ordinaryAccount, testClient, testServer } from '../support/gridmount';
import { startRelay } from '../support/relay';
import { scratch } from '../support/scratch';

test('through a mount, uid 1000 works as 100, and strangers, other hosts and read-only exports are refused', async () => {
  const folder = scratch();
  const [mapped, readOnly, elsewhere] = ['mapped', 'read-only', 'elsewhere'].map((name) => join(folder, name));
  for (const path of [mapped, readOnly, elsewhere]) {
    mkdirSync(path, { mode: 0o755 });
    chownSync(path, 100, 100);
  }
  writeFileSync(join(folder, 'map'), 'uid 1000 100\ngid 1000 100\n');
  const map = `map_static=${join(folder, 'map')}`;
  const exports = [
    `${mapped} 127.0.0.1(rw,${map})`,
    `${readOnly} 127.0.0.1(ro,${map})`,
    `${elsewhere} 127.0.0.9(rw,${map})`,
  ];
  writeFileSync(join(folder, 'exports'), exports.join('\n'));
  const server = await testServer({ source: ['--exports', join(folder, 'exports')] });
  chownSync(server.keyFile, 1000, 1000);
  const at = (path: string) => ({ url: `gridmount://127.0.0.1:${server.port}${path}`, keyFile: server.keyFile });
  const account = await ordinaryAccount();
  onTestFinished(() => account.close());
  const [user, stranger] = [testClient({ account }), testClient()];

  const work = await user.mount('work', at(mapped));
  await user.shell('umask 077; echo mine >paper', work);
  await user.ok('sync', 'work');
  await user.ok('refresh', 'work');
  expect(statSync(join(mapped, 'paper'))).toMatchObject({ uid: 100, gid: 100 });
  expect(await user.shell('stat -c %u:%g . paper', work)).toBe('1000:1000\n1000:1000\n');

  const theirs = await stranger.mount('work', at(mapped));
  await expect(stranger.shell('cat paper', theirs)).rejects.toThrow('Permission denied');
  await expect(stranger.shell('echo >intruder', theirs)).rejects.toThrow('Permission denied');
  await expect(user.shell('echo >new', await user.mount('data', at(readOnly)))).rejects.toThrow(
    'Read-only file system',
  );
  await expect(user.mount('other', at(elsewhere))).rejects.toThrow(/not (allowed|exported)|does not (allow|export)/);
});

test('a capture of a mount’s link holds neither the key, nor names, nor content', async () => {
  const server = await testServer();
  const relay = await startRelay({ target: server.port, capture: true });
  onTestFinished(() => relay.close());
  // Random, so that compression cannot be what hides it.
  const content = randomBytes(1_000_000);
  writeFileSync(join(server.directory, 'confidential-name'), content);
  const client = testClient();
  await client.shell(
    'cp confidential-name copy',
    await client.mount('work', { url: server.urlVia(relay.port), keyFile: server.keyFile }),
  );
  await client.ok('quit');

  const [wire, key] = [relay.captured(), readFileSync(server.keyFile)];
  expect(readFileSync(join(server.directory, 'copy')).equals(content)).toBe(true);
  expect(wire.length).toBeGreaterThan(2 * content.length);
  const secrets = [key, key.toString('hex'), 'confidential-name', server.directory, content.subarray(5000, 5016)];
  expect(secrets.filter((secret) => wire.includes(secret))).toEqual([]);
  expect(client.log()).not.toContain(key.toString('hex'));
});
