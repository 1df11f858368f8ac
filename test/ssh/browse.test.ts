import { execFile } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { expect, onTestFinished, test, vi } from 'vitest';
import { connectAgent } from '../../core/agent/client';
import { configuredHosts } from '../../core/agent/ssh/config';
import { parseWorkspaceUrl, sshUrl } from '../../core/link/address';
import { testClient } from '../support/gridmount';
import { PROJECT } from '../support/gridmount-account';
import { scratch } from '../support/scratch';
import { PASSWORD, startCluster } from './cluster';

test('the hosts of a config and of what it includes are offered, and its patterns are not', async () => {
  const folder = scratch();
  mkdirSync(join(folder, 'my conf.d'));
  writeFileSync(join(folder, 'my conf.d/a.conf'), `host=included\r\nInclude ${folder}/config\r\n`);
  writeFileSync(join(folder, 'my conf.d/a.old'), 'Host stale');
  writeFileSync(
    join(folder, 'config'),
    `Host lab "gpu.lab" *.edu !bad # old\n HostName x\n#Host no\nInclude "${folder}/my*/*.conf" /none\n`,
  );
  vi.stubEnv('GRIDMOUNT_SSH_CONFIG', join(folder, 'config'));
  expect(await configuredHosts()).toEqual(['lab', 'gpu.lab', 'included']);
});

test('an address keeps its login and any path, and takes no user that a shell would read', () => {
  const address = parseWorkspaceUrl('ssh://ada%40uni.edu@[::1]:22/');
  expect(parseWorkspaceUrl(sshUrl(address, '/50%20 off?/x '))).toEqual({ ...address, path: '/50%20 off?/x ' });
  expect(address).toMatchObject({ user: 'ada@uni.edu', portGiven: true });
  for (const user of ['$(id)', 'a;b', 'a -o', 'a`b'])
    expect(() => parseWorkspaceUrl(`ssh://${user}@h/a`)).toThrow('user name');
});

test(
  'one login serves for browsing and then for the mount, and doctor makes its own',
  { timeout: 120_000 },
  async () => {
    const cluster = await startCluster();
    onTestFinished(cluster.close);
    const path = cluster.makeFolder('ada', '50% "done"?');
    symlinkSync(path, join(cluster.home('ada'), 'link'));
    const client = testClient();
    client.env.GRIDMOUNT_SSH_CONFIG = cluster.equip(client.folder);
    await client.add('keyed', { url: 'ssh://key/~' });
    expect(await client.ok('doctor')).toMatch(/^ok +Server \("keyed"\).*\nok +Clock/m);

    vi.stubEnv('GRIDMOUNT_HOME', client.home);
    const agent = await connectAgent({});
    onTestFinished(() => agent.close());
    const asked = new Set<number>();
    agent.watch(({ prompts = [] }) => {
      for (const { id } of prompts.filter((prompt) => !asked.has(prompt.id))) {
        asked.add(id);
        void agent.call('answerPrompt', { id, answer: PASSWORD });
      }
    });
    expect(await agent.call('sshHosts', {})).toEqual(['key', 'password', 'both']);
    const browse = (url: string) => agent.call('sshBrowse', { url });
    const [home, root] = await Promise.all([browse('ssh://password/~'), browse('ssh://password/')]);
    expect(root).toMatchObject({ writable: false, url: 'ssh://password/' });
    expect(home).toMatchObject({
      path: cluster.home('ada'),
      writable: true,
      parentUrl: `ssh://password${cluster.folder}`,
    });
    expect(home.folders.map(({ name }) => name)).toEqual(['.local', '50% "done"?', 'link']);
    await expect(browse('ssh://password/~/.bashrc')).rejects.toThrow('not a folder');
    const chosen = await browse(home.folders[1].url);
    expect(chosen.path).toBe(path);
    await agent.call('add', { name: 'work', url: chosen.url, mountPoint: join(client.folder, 'work') });
    expect(await agent.call('mount', { name: 'work' })).toMatchObject({ mounted: true });
    expect(asked.size).toBe(1);
  },
);

test('as on Windows, Node itself can be the program that asks, and the question stays text', async () => {
  const socket = join(scratch(), 'socket');
  const server = createServer((asker) => asker.once('data', (line) => asker.end(JSON.parse(String(line)).text)));
  await once(server.listen(socket), 'listening');
  onTestFinished(() => void server.close());
  const question = '(ada@host) "a" & b/../c\nPassword: ';
  const env = {
    SSH_ASKPASS: process.execPath,
    NODE_OPTIONS: `--require ${JSON.stringify(join(PROJECT, 'dist/ssh/askpass.js'))}`,
    GRIDMOUNT_ASKPASS_SOCKET: socket,
  };
  expect((await promisify(execFile)(process.execPath, [question], { env })).stdout).toBe(question);
});
