import { readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test, vi } from 'vitest';
import { probeServer, whoAmI } from '../../core/agent/survey';
import { readKeyFile } from '../../core/link/keys';
import { mountThroughRelay } from '../cli/support';
import { testServer } from '../support/gridmount';
import { shell } from '../support/gridmount-shell';
import { scratch } from '../support/scratch';

vi.setConfig({ testTimeout: 180_000 });

test('settings change under a mount with unsent work, and a change that will not mount is undone', async () => {
  const { client, server, sh } = await mountThroughRelay(
    'seq 100000 >large; touch theirs other; chown 5003:600 theirs; chown 77:78 other',
  );
  const map = join(client.folder, 'ids.map');
  await client.ok('pause', 'work');
  await sh('echo unsent >note');

  writeFileSync(map, 'uid 1001-1009 5001\nuid 1005 7\n');
  expect(await client.run('set', 'work', '--id-map', map)).toMatchObject({ stderr: expect.stringContaining('line 2') });
  writeFileSync(map, 'uid 1001-1009 5001\nuid 2000 -\ngid 100 600\n');
  expect(await client.ok('set', 'work', '--id-map', map, '--upload-limit', '2M')).toMatch(/2.1 MB a second \(paused\)/);
  expect(await sh('stat -c %u:%g theirs other note; cat note')).toBe('1003:100\n77:78\n0:0\nunsent\n');
  expect(readdirSync(server.directory)).not.toContain('note');
  await sh('chown 1009:100 note; chown 2000 other');

  for (const wrong of [
    ['--at', client.folder],
    ['--url', `${server.url}/deeper`],
    ['--upload-limit', '5'],
    ['--name', ' '],
  ]) {
    expect((await client.run('set', 'work', ...wrong)).code).not.toBe(0);
  }
  await client.ok('set', 'work', '--name', 'lab', '--url', server.url, '--no-id-map');
  expect(await sh('stat -c %u theirs')).toBe('5003\n');
  await client.ok('resume', 'lab');
  await expect.poll(() => client.workspace('lab')).toMatchObject({ state: 'mounted', url: server.url });
  expect(await shell('stat -c %u:%g note other; cat note', server.directory)).toBe('5009:600\n65534:78\nunsent\n');
  await sh('cat large >/dev/null');
  expect((await client.workspace('lab')).cacheBytes).toBeGreaterThan(500_000);
  await client.ok('clear-cache', 'lab');
  expect((await client.workspace('lab')).cacheBytes).toBeLessThan(100);
});

test('a server tells a key its exports, and who its holder is in the ids of the server', async () => {
  const [folder, directory] = [scratch(), scratch()];
  writeFileSync(join(folder, 'map'), 'uid 0 5001\ngid 0 600\n');
  writeFileSync(join(folder, 'exports'), `${directory} 127.0.0.1(ro,insecure,map_static=${folder}/map)\n`);
  const { url, keyFile } = await testServer({ directory, source: ['--exports', join(folder, 'exports')] });
  const key = await readKeyFile(keyFile);
  expect(await probeServer(url, undefined)).toMatchObject({ needsKey: true, exports: [] });
  expect(await probeServer(url, key)).toMatchObject({ exports: [directory] });
  expect(await whoAmI(url, key)).toMatchObject({ here: { uid: 0 }, there: { uid: 5001, gid: 600, readOnly: true } });
});
