import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { testUser } from '../support/gridmount';
import { shell } from '../support/gridmount-shell';
import { mountThroughRelay } from './support';

test('conflicts are listed, and resolved each of the three ways', async () => {
  const names = ['both', 'mine', 'theirs'];
  const write = (text: string) => `for name in ${names.join(' ')}; do echo ${text} >$name; done`;
  const { client, server, relay, sh, onServer } = await mountThroughRelay(write('original'));
  expect(await client.ok('conflicts')).toBe('No conflicts.\n');
  await sh('cat *');
  relay.cut();
  await sh(write('ours'));
  await shell(write('from the server'), server.directory);
  relay.restore();
  expect(await client.ok('sync', 'work')).toContain('3 conflicts');
  expect(await client.workspace('work')).toMatchObject({ state: 'attention', conflicts: 3 });
  expect(await client.ok('conflicts', 'work')).toMatch(/mine \(edit-edit[^]*Your version: mine \(conflict /);

  await client.ok('unmount', 'work');
  const conflicts = JSON.parse(await client.ok('conflicts', '--json'));
  expect(conflicts).toMatchObject(names.map(() => ({ workspace: 'work', kind: 'edit-edit' })));
  for (const { id, path } of conflicts) await client.ok('conflicts', 'resolve', 'work', `${id}`, '--keep', path);
  expect(await client.run('conflicts', 'resolve', 'work', '999', '--keep', 'mine')).toMatchObject({ code: 12 });
  await client.ok('quit');
  const left = readdirSync(server.directory).sort();
  expect(left).toEqual(['both', expect.stringMatching(/^both \(conflict /), 'mine', 'theirs']);
  expect(left.map(onServer)).toEqual(['from the server\n', 'ours\n', 'ours\n', 'from the server\n']);
});

test('refused changes show with their cause, and can be retried, saved elsewhere or discarded', async () => {
  const account = await testUser();
  const { client, server, relay, folder, sh } = await mountThroughRelay('', { account });
  await sh('mkdir shut');
  await client.ok('sync', 'work');
  relay.cut();
  await sh('for name in retried saved discarded; do echo $name >shut/$name; done; echo fine >unaffected');
  await shell('chmod 555 shut', server.directory);
  relay.restore();
  expect(await client.run('sync', 'work')).toMatchObject({ code: 10 });
  await expect.poll(() => client.workspace('work')).toMatchObject({ state: 'attention', refused: 3 });
  await expect
    .poll(() => client.ok('status'))
    .toMatch(/shut\/saved: .*ermission denied[^]*gridmount refused retry work/);

  const refusals: { id: number; path: string }[] = JSON.parse(await client.ok('refused', '--json'));
  const idOf = (name: string) => String(refusals.find(({ path }) => path === `shut/${name}`)?.id);
  await client.shell('ln -s work alias');
  for (const inside of [join(folder, 'copy'), join(client.folder, 'alias/copy')]) {
    const stderr = expect.stringContaining('inside the workspace');
    expect(await client.run('refused', 'save', 'work', idOf('saved'), inside)).toMatchObject({ code: 2, stderr });
  }
  await client.ok('refused', 'save', 'work', idOf('saved'), join(client.folder, 'rescued'));
  expect(readFileSync(join(client.folder, 'rescued'), 'utf8')).toBe('saved\n');
  await client.ok('refused', 'discard', 'work', idOf('discarded'));
  await shell('chmod 755 shut', server.directory);
  await client.ok('refused', 'retry', 'work');
  await client.ok('quit');
  expect(await shell('grep -r . | sort', server.directory)).toBe('shut/retried:retried\nunaffected:fine\n');
});

test('a pinned folder, named through a symlink, is readable offline', async () => {
  const { client, relay, folder, sh } = await mountThroughRelay('mkdir -p data/deep; seq 500000 >data/deep/file');
  await client.shell('ln -s work/data shortcut');
  await client.ok('pin', join(client.folder, 'shortcut'));
  expect(JSON.parse(await client.ok('pins', '--json'))).toEqual([{ workspace: 'work', path: 'data' }]);
  expect(await client.run('pin', join(folder, 'missing'))).toMatchObject({ code: 12 });
  relay.cut();
  expect(await sh('wc -l <data/deep/file')).toBe('500000\n');
  await client.ok('unpin', join(folder, 'data'));
  expect(await client.ok('pins')).toBe('Nothing is pinned.\n');
});

test('refresh brings in what changed on the server, and fails when that is away', async () => {
  const { client, server, relay, sh } = await mountThroughRelay('echo first >file');
  await sh('cat file');
  await shell('echo second version >file; echo new >other', server.directory);
  await client.ok('refresh', 'work');
  await expect.poll(() => sh('cat *')).toBe('second version\nnew\n');
  relay.cut();
  expect(await client.run('refresh', 'work')).toMatchObject({ code: 4 });
});
