import { chmodSync, existsSync, mkdirSync, readFileSync, readlinkSync, statSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, onTestFinished, test, vi } from 'vitest';
import { connectAgent } from '../../core/agent/client';
import { gridmountPaths } from '../../core/agent/paths';
import type { Status } from '../../core/agent/schema';
import { type Client, testClient, testServer, testUser, untilEnded } from '../support/gridmount';
import { removeScratch } from '../support/scratch';
import { waitFor } from '../support/wait';

const nowhere = { url: 'gridmount://127.0.0.1:1/nowhere' };

function useHomeOf(client: Client): void {
  vi.stubEnv('GRIDMOUNT_HOME', client.home);
  onTestFinished(() => void vi.unstubAllEnvs());
}

test('commands that start at once share one agent, which holds neither their pipes nor their folder', async () => {
  const client = testClient();
  const pids = (await Promise.all([1, 2, 3, 4].map(() => client.status()))).map(({ agentPid }) => agentPid);
  expect(client.agentPids()).toEqual([...new Set(pids)]);
  expect(client.agentPids()).toHaveLength(1);
  expect(readlinkSync(`/proc/${pids[0]}/cwd`)).toBe('/');
  expect(readlinkSync(`/proc/${pids[0]}/fd/1`)).toBe(join(client.home, 'state/agent.log'));
  await client.ok('quit');
  await untilEnded(pids[0]);
});

test.each(['home', 'long '.repeat(40)])(
  'the socket is private, and a stale one does no harm (%#)',
  async (homeName) => {
    const client = testClient({ homeName });
    useHomeOf(client);
    const { socket } = gridmountPaths();
    onTestFinished(() => removeScratch(dirname(socket)));
    const { agentPid } = await client.status();
    expect(statSync(dirname(socket)).mode & 0o777).toBe(0o700);
    await client.killAgent();
    expect(existsSync(socket)).toBe(true);
    expect((await client.status()).agentPid).not.toBe(agentPid);

    chmodSync(dirname(socket), 0o777);
    expect(await client.run('status')).toMatchObject({ code: 3, stderr: expect.stringContaining('mode 0700') });
  },
);

test.each([
  ['cut short', '{"version": 1, "workspaces": [', 'cannot be used'],
  ['of the wrong shape', '{"version": 1, "workspaces": [{"name": 7}]}', 'workspaces.0.name'],
  ['from a newer version', '{"version": 2, "spaces": {}}', 'newer Gridmount'],
])('settings that are %s are refused and left as they are', async (_, content, message) => {
  const client = testClient();
  const file = join(client.home, 'config/settings.json');
  mkdirSync(dirname(file), { recursive: true });
  writeFileSync(file, content);
  const { code, stderr } = await client.run('add', 'work', nowhere.url, '--at', join(client.folder, 'work'));
  expect(code).toBe(3);
  expect(stderr).toContain(file);
  expect(stderr).toContain(message);
  expect(readFileSync(file, 'utf8')).toBe(content);
});

test('settings get the defaults, and outlive the agent', async () => {
  const client = testClient();
  await client.add('plain', nowhere);
  await client.add('tuned', nowhere, '--poll', '0.5', '--cache-size', '500M', '--offline-wait', '2', '--write-through');
  await client.killAgent();
  expect((await client.status()).workspaces).toMatchObject([{ name: 'plain' }, { name: 'tuned' }]);
  expect(JSON.parse(readFileSync(join(client.home, 'config/settings.json'), 'utf8'))).toMatchObject({
    version: 1,
    workspaces: [
      { via: 'fuse', writeThrough: false, pollSeconds: 5, cacheBytes: 10 * 2 ** 30, offlineWaitSeconds: 30 },
      { writeThrough: true, pollSeconds: 0.5, cacheBytes: 500 * 2 ** 20, offlineWaitSeconds: 2 },
    ],
  });
});

test('the agent refuses requests that the schema does not describe, and watchers hear only of changes', async () => {
  const client = testClient();
  useHomeOf(client);
  await expect(connectAgent({})).rejects.toMatchObject({ kind: 'not-found' });
  await client.status();
  const agent = await connectAgent({});
  onTestFinished(() => agent.close());
  const heard: Status[] = [];
  agent.watch((status) => heard.push(status));

  await expect(agent.call('mount', { name: 7 } as never)).rejects.toMatchObject({ kind: 'usage' });
  await expect(agent.call('constructor' as never, {} as never)).rejects.toMatchObject({ kind: 'usage' });
  await expect(agent.call('add', { name: 'a', ...nowhere, mountPoint: 'relative' })).rejects.toThrow('full path');
  await client.add('work', nowhere);
  await client.status();
  await agent.call('status', {});
  expect(heard.map(({ workspaces }) => workspaces.length)).toEqual([0, 1]);

  await client.killAgent();
  await agent.closed;
  await expect(agent.call('status', {})).rejects.toThrow('The agent stopped');
});

test('SIGTERM sends what is pending and unmounts, even a folder that is in use', async () => {
  const server = await testServer();
  const client = testClient();
  const folder = await client.mount('work', server);
  await client.shell('head -c 20M /dev/urandom | tee ../copy >file', folder);
  const [pid] = client.agentPids();
  await client.shell(`exec 3<file; kill ${pid}; while findmnt ${folder} >/dev/null; do sleep 0.1; done`, folder);
  await untilEnded(pid);
  expect(await client.shell(`cmp copy ${server.directory}/file && echo same`)).toBe('same\n');
});

test("the next agent clears a killed one's mount, shows its unsent work, and sends it unasked", async () => {
  const account = await testUser();
  const server = await testServer({ account });
  const client = testClient({ account });
  const folder = await client.mount('my work', server);
  await client.shell('ls', folder);
  await server.kill();
  await client.shell('echo precious >file', folder);
  await client.killAgent();
  await expect(client.shell('cat file; touch other', folder)).rejects.toThrow('not connected');

  const workspace = await client.workspace('my work');
  expect(workspace.state).toBe('unmounted');
  expect(workspace.pendingOperations).toBeGreaterThan(0);
  expect(await client.mountPoints()).toEqual([]);
  await server.restart();
  await waitFor('the replay', () => readFileSync(join(server.directory, 'file'), 'utf8') === 'precious\n');

  await client.ok('mount', 'my work');
  await client.killAgent();
  await client.ok('mount', 'my work');
  expect(await client.shell('cat file', folder)).toBe('precious\n');
  expect(await client.mountPoints()).toEqual([folder]);
});

test('a folder that someone else unmounts is noticed, and can be mounted again', async () => {
  const server = await testServer();
  const client = testClient();
  const folder = await client.mount('work', server);
  await client.shell('echo text >work/file; fusermount3 -u work; rmdir work');
  await expect.poll(() => client.workspace('work')).toMatchObject({ state: 'unmounted', pendingOperations: 0 });
  await client.ok('mount', 'work');
  expect(await client.shell('cat file', folder)).toBe('text\n');
});
