import { execFileSync } from 'node:child_process';
import { readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { open, readFile, stat } from 'node:fs/promises';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { ordinaryAccount, testClient, testServer } from '../support/gridmount';
import { startRelay } from '../support/relay';

test('an open file carries on while the server proxy is killed and started again', async () => {
  const server = await testServer();
  writeFileSync(join(server.directory, 'a'), Buffer.alloc(20_000_000, 'x'));
  const client = testClient();
  const file = await open(join(await client.mount('work', server), 'a'), 'r+');
  onTestFinished(() => file.close());
  await file.write('before', 0);
  await server.restart();
  expect(`${(await file.read(Buffer.alloc(4), 0, 4, 19_000_000)).buffer}`).toBe('xxxx');
  await file.write(' after', 6);
  await client.ok('sync', 'work');
  expect(readFileSync(join(server.directory, 'a'), 'latin1').slice(0, 13)).toBe('before afterx');
});

test('a read-only file that a user without root wrote lands so, also on replay after a crash', async () => {
  const account = await ordinaryAccount();
  onTestFinished(() => account.close());
  const server = await testServer({ account });
  const client = testClient({ account });
  const folder = await client.mount('work', server);
  await server.kill();
  await client.shell(
    `perl -MFcntl -e 'sysopen F, "object", O_WRONLY | O_CREAT | O_EXCL, 0444 or die; print F "blob" x 300000'`,
    folder,
  );
  await client.killAgent();
  await server.restart();
  await client.ok('sync', 'work');
  expect(statSync(join(server.directory, 'object'))).toMatchObject({ mode: 0o100444, size: 1_200_000, uid: 1000 });
});

test('rm -rf of 5,000 files ends in one pass', { timeout: 240_000 }, async () => {
  const server = await testServer();
  execFileSync('sh', ['-c', 'mkdir many; cd many; seq 5000 | xargs touch'], { cwd: server.directory });
  const client = testClient();
  await client.shell('rm -rf many; test ! -e many', await client.mount('work', server));
  await client.ok('sync', 'work');
  expect([readdirSync(server.directory), (await client.workspace('work')).conflicts]).toEqual([[], 0]);
});

test('a SQLite file that two programs share, uploaded as they go, is sound on the server', async () => {
  const server = await testServer();
  const client = testClient();
  const script = `
    sqlite3 db 'CREATE TABLE t (n INTEGER, padding BLOB)'
    writer() { for _ in $(seq 40); do sqlite3 -cmd '.timeout 60000' db 'INSERT INTO t SELECT count(*), randomblob(9000) FROM t'; done; }
    writer & other=$!; writer; wait $other`;
  await client.shell(script, await client.mount('work', server));
  await client.ok('quit');
  const check = 'PRAGMA integrity_check; SELECT count(DISTINCT n) FROM t';
  expect(execFileSync('sqlite3', [join(server.directory, 'db'), check], { encoding: 'utf8' })).toBe('ok\n80\n');
});

test('a change on the server reaches the kernel’s cache, and a waiting read can be interrupted', async () => {
  const server = await testServer();
  const relay = await startRelay({ target: server.port });
  onTestFinished(() => relay.close());
  for (const name of ['a', 'unread']) writeFileSync(join(server.directory, name), Buffer.alloc(2_000_000, 'o'));
  const client = testClient();
  const address = { url: server.urlVia(relay.port), keyFile: server.keyFile };
  const folder = await client.mount('work', address, '--poll', '3600', '--offline-wait', '3600');
  await readFile(join(folder, 'a'));
  await expect(stat(join(folder, 'b'))).rejects.toThrow('ENOENT');
  for (const name of ['a', 'b']) writeFileSync(join(server.directory, name), 'new');
  for (const name of ['a', 'b']) await expect.poll(() => readFile(join(folder, name), 'utf8')).toBe('new');
  relay.cut();
  expect(await client.shell('timeout -s INT 0.5 cat unread || echo $?', folder)).toBe('124\n');
});
