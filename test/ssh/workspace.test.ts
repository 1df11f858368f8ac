import { execFileSync } from 'node:child_process';
import { existsSync, mkdirSync, readdirSync, readFileSync, statSync, utimesSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { SERVER_FOLDER } from '../../core/link/stdio/protocol';
import { type Client, ordinaryAccount, testClient } from '../support/gridmount';
import type { Account } from '../support/gridmount-account';
import { run } from '../support/gridmount-shell';
import { inTerminal } from '../support/terminal';
import { waitFor } from '../support/wait';
import { type Cluster, FIRST_UID, PASSWORD, startCluster } from './cluster';

const SLOW = { timeout: 180_000 };
let cluster: Cluster;
let account: Account;

beforeAll(async () => {
  [cluster, account] = await Promise.all([startCluster(), ordinaryAccount()]);
}, SLOW.timeout);
afterAll(() => Promise.all([cluster?.close(), account?.close()]));

function laptop(hosts?: string, known?: number[]): Client {
  const client = testClient({ account });
  client.env.GRIDMOUNT_SSH_CONFIG = cluster.equip(client.folder, hosts, known);
  return client;
}

const mountInTerminal = (client: Client) => inTerminal([...account.gridmount, 'mount', 'work'], client.env);
const pids = async (...criteria: string[]) =>
  (await run(['pgrep', ...criteria])).stdout.split('\n').filter(Boolean).map(Number);
const servers = async () =>
  (await pids('--uid', String(FIRST_UID), '--exact', 'node|(node-)?MainThread')).filter((pid) =>
    isUnder(pid, cluster.folder),
  );
const isUnder = (pid: number, folder: string) => readProcess(pid, 'environ').includes(folder);

function readProcess(pid: number | string, part: string): string {
  try {
    return readFileSync(`/proc/${pid}/${part}`, 'utf8');
  } catch {
    return '';
  }
}

/** The one that logs in, not the one that only reads the config. */
async function killSsh(client: Client): Promise<void> {
  const [agent] = client.agentPids();
  process.kill(
    await waitFor('ssh', async () => (await pids('--parent', String(agent), '--full', '^ssh .*/bin/sh'))[0]),
    'SIGKILL',
  );
}

test(
  'a first connection installs the server, past a banner and a noisy shell, and it ends with the mount',
  SLOW,
  async () => {
    const name = `my "work" it's $(touch pwned) \`x\` ; é`;
    const directory = cluster.makeFolder('ada', name);
    const installed = join(cluster.home('ada'), SERVER_FOLDER);
    expect(existsSync(installed)).toBe(false);
    const client = laptop('Host key\n  RequestTTY force\n  RemoteCommand tmux');
    const folder = await client.mount('work', { url: `ssh://ada@key${directory}` });
    await client.shell('mkdir src; echo hello >src/a; ln -s a src/b; [ -O src/a ]', folder);
    await client.ok('unmount', 'work');
    expect(readFileSync(join(directory, 'src/b'), 'utf8')).toBe('hello\n');
    expect(statSync(join(directory, 'src/a')).uid).toBe(FIRST_UID);
    expect(readdirSync(cluster.home('ada'))).not.toContain('pwned');
    await expect.poll(servers).toEqual([]);

    const copies = () => readdirSync(installed).filter((file) => file.startsWith('server-'));
    const [current] = copies();
    const code = readFileSync(join(installed, current), 'utf8');
    writeFileSync(join(installed, current), 'throw new Error("an older build")');
    writeFileSync(join(installed, 'server-unused.cjs'), '');
    utimesSync(join(installed, 'server-unused.cjs'), 1, 1);
    await client.ok('mount', 'work');
    expect(readFileSync(join(installed, current), 'utf8') === code).toBe(true);
    expect(copies()).toEqual([current]);
  },
);

test(
  'through a jump host, each unknown key, password and second factor is asked for in the terminal',
  SLOW,
  async () => {
    const directory = cluster.makeFolder('cecil', "it's here!");
    const client = laptop('Host both\n  ProxyJump password\nHost *\n  StrictHostKeyChecking no', []);
    const folder = await client.add('work', { url: "ssh://cecil@both/~/it's here!" });
    const terminal = mountInTerminal(client);
    await terminal.answer('continue connecting', 'yes\r');
    await terminal.answer("ada@127.0.0.1's password:", 'a typing error\r');
    await terminal.answer("ada@127.0.0.1's password:", `${PASSWORD}\r`);
    await terminal.answer('continue connecting', 'yes\r');
    await terminal.answer('Password:', `${PASSWORD}\r`);
    expect(await terminal.exitCode, terminal.screen()).toBe(0);
    expect(terminal.screen()).toContain('SHA256:');
    expect(terminal.screen()).not.toContain('horse');

    await client.shell('echo jumped >file', folder);
    await client.ok('sync', 'work');
    expect(readFileSync(join(directory, 'file'), 'utf8')).toBe('jumped\n');
    expect((await run(['grep', '-rl', 'horse', client.home])).stdout).toBe('');
    const [agent] = client.agentPids();
    const family = [agent, ...(await pids('--exact', 'ssh')).filter((pid) => isUnder(pid, client.folder))];
    expect(family).toHaveLength(3);
    expect(family.map((pid) => readProcess(pid, 'cmdline') + readProcess(pid, 'environ')).join()).not.toContain(
      'horse',
    );
  },
);

test('a host key that is declined, not answered or changed stops the login', SLOW, async () => {
  const client = laptop('Host *\n  StrictHostKeyChecking accept-new', []);
  const knownHosts = join(client.folder, 'known_hosts');
  await client.add('work', { url: 'ssh://key/~' });
  const terminal = mountInTerminal(client);
  await terminal.answer('continue connecting', 'no\r');
  expect(await terminal.exitCode).toBe(5);
  expect(await client.run('mount', 'work')).toMatchObject({ code: 5, stderr: expect.stringContaining('no terminal') });
  expect(readFileSync(knownHosts, 'utf8')).toBe('');

  writeFileSync(knownHosts, `[127.0.0.1]:${cluster.ports.key} ${readFileSync(join(cluster.folder, 'user.pub'))}`);
  expect(await client.run('mount', 'work')).toMatchObject({
    code: 5,
    stderr: expect.stringContaining('key has changed'),
  });
});

test('after a failed or cancelled login nothing is tried again, and the work is kept', SLOW, async () => {
  const directory = cluster.makeFolder('ada', 'halted');
  const client = laptop('Host password\n  NumberOfPasswordPrompts 1');
  const folder = await client.add('work', { url: `ssh://password${directory}` });
  const logIn = async (keys: string) => {
    const terminal = mountInTerminal(client);
    await terminal.answer('password:', keys);
    return { code: await terminal.exitCode, screen: terminal.screen() };
  };
  const failures = () => cluster.log().split('Failed password').length;
  expect((await logIn(`${PASSWORD}\r`)).code).toBe(0);
  await client.shell('ls', folder);
  const before = failures();

  await killSsh(client);
  await expect.poll(async () => (await client.status()).prompts).toMatchObject([{ kind: 'secret', workspace: 'work' }]);
  await client.shell('echo kept >file', folder);
  expect(await logIn('wrong\r')).toMatchObject({
    code: 5,
    screen: expect.stringContaining('Permission denied (password)'),
  });
  expect(await logIn('\x03')).toMatchObject({ code: 5, screen: expect.stringContaining('was cancelled') });
  expect(await client.status()).toMatchObject({ workspaces: [{ state: 'attention', error: { kind: 'key' } }] });
  expect((await client.status()).prompts).toBeUndefined();

  expect((await logIn(`${PASSWORD}\r`)).code).toBe(0);
  await client.ok('sync', 'work');
  expect(readFileSync(join(directory, 'file'), 'utf8')).toBe('kept\n');

  await killSsh(client);
  await expect.poll(async () => (await client.status()).prompts).toHaveLength(1);
  await client.killAgent();
  await expect
    .poll(async () => (await pids('--exact', 'ssh')).filter((pid) => isUnder(pid, client.folder)))
    .toEqual([]);
  expect(failures() - before).toBe(1);
});

test('nothing is lost or done twice when ssh is killed in mid-work, and an open file carries on', SLOW, async () => {
  const directory = cluster.makeFolder('ada', 'killed');
  const client = laptop();
  const folder = await client.mount('work', { url: `ssh://key${directory}` });
  const work = client.shell(
    `exec 3>>open
    for ((i = 0; i < 60 || $(ls "$HOME" | grep -c stop) == 0; i++)); do
      mkdir $i.new; head -c 30000 /dev/urandom >$i.new/data; mv $i.new $i; echo $i >&3; sleep 0.02
    done`,
    folder,
  );
  for (let round = 0; round < 3; round++) {
    const arrived = readdirSync(directory).length;
    await waitFor('more to arrive', () => readdirSync(directory).length > arrived + 3, 90_000);
    await killSsh(client);
  }
  writeFileSync(join(client.folder, 'stop'), '');
  await work;
  const sums = 'find . -type f | sort | xargs md5sum';
  const seen = await client.shell(sums, folder);
  expect(await client.ok('unmount', 'work')).not.toContain('conflict');
  expect(execFileSync('sh', ['-c', sums], { cwd: directory, encoding: 'utf8', env: client.env })).toBe(seen);
  const count = readdirSync(directory).length - 1;
  expect(readFileSync(join(directory, 'open'), 'utf8')).toBe(
    Array.from({ length: count }, (_, i) => `${i}\n`).join(''),
  );
});

test('a mistake in the config is named, and the next mount works once it is corrected', SLOW, async () => {
  const client = laptop('Prot 22');
  await client.add('work', { url: `ssh://key${cluster.makeFolder('ada', 'misspelt')}` });
  expect(await client.run('mount', 'work')).toMatchObject({ code: 3, stderr: expect.stringContaining('prot') });
  cluster.equip(client.folder);
  await client.ok('mount', 'work');
  await client.ok('unmount', 'work');
});

test('a config that needs a name server counts as unreachable while there is none', SLOW, async () => {
  const client = laptop(
    'CanonicalizeHostname yes\nCanonicalDomains invalid\nCanonicalizeFallbackLocal no\nHostName away',
  );
  await client.add('work', { url: 'ssh://key/~' });
  const stderr = expect.stringContaining('Could not resolve host "away"');
  expect(await client.run('mount', 'work')).toMatchObject({ code: 4, stderr });
});

test('the agent tries again when ssh is killed while it reads its config', SLOW, async () => {
  const directory = cluster.makeFolder('ada', 'early');
  const client = laptop(`Match exec "rm $HOME/armed && kill -KILL $PPID"`);
  const folder = await client.mount('work', { url: `ssh://key${directory}` });
  const armed = join(client.folder, 'armed');
  writeFileSync(armed, '');
  await killSsh(client);
  await expect.poll(() => existsSync(armed)).toBe(false);
  await client.shell('echo kept >file', folder);
  await expect.poll(() => readFileSync(join(directory, 'file'), 'utf8')).toBe('kept\n');
  await client.ok('unmount', 'work');
});

test('a server whose link went silent gives way to the next, while another laptop keeps its own', SLOW, async () => {
  const directory = cluster.makeFolder('ada', 'shared');
  await expect.poll(servers).toEqual([]);
  const [one, other] = [laptop(), laptop()];
  const folder = await one.mount('work', { url: `ssh://key${directory}` });
  const [abandoned] = await servers();
  const otherFolder = await other.mount('work', { url: `ssh://key${directory}` });
  const [bystander] = (await servers()).filter((pid) => pid !== abandoned);

  // With its sshd stopped, the server never hears that the client has gone.
  const sshd = Number(/PPid:\s*(\d+)/.exec(readProcess(abandoned, 'status'))![1]);
  process.kill(sshd, 'SIGSTOP');
  await killSsh(one);
  await one.shell('echo again >file', folder);
  await one.ok('sync', 'work');
  await expect.poll(servers).not.toContain(abandoned);
  process.kill(sshd, 'SIGCONT');
  expect(await servers()).toContain(bystander);
  await expect.poll(() => other.shell('cat file', otherFolder)).toBe('again\n');
});

test('missing Node is explained, and a path or a module puts it right', SLOW, async () => {
  const client = laptop();
  const mount = () => client.run('mount', 'work');
  const refused = (text: string) => ({ code: 3, stderr: expect.stringContaining(text) });
  await client.add('work', { url: 'ssh://nina@key/~' });
  expect(await mount()).toMatchObject(refused('was not found on nina@key'));
  await client.ok('set', 'work', '--remote-node', '/bin/false; touch pwned');
  expect(await mount()).toMatchObject(refused('is not Node.js 18.15 or later'));
  expect(existsSync(join(cluster.home('nina'), 'pwned'))).toBe(false);

  mkdirSync(join(cluster.folder, 'modules/init'), { recursive: true });
  const module = `module() { [ "$*" = "load gcc node/20" ] && PATH=${cluster.folder}/bin || { echo "Unknown: $2" >&2; false; }; }`;
  writeFileSync(join(cluster.folder, 'modules/init/sh'), module);
  await client.ok('set', 'work', '--remote-module', 'nod');
  expect(await mount()).toMatchObject(refused('Unknown: nod'));
  for (const setting of [
    ['--remote-module', 'gcc,node/20'],
    ['--remote-node', '~/../bin/node'],
  ]) {
    await client.ok('set', 'work', ...setting);
    await client.ok('mount', 'work');
    await client.ok('unmount', 'work');
  }
});

test('a closed port, a missing folder and an unknown user each have their own message', SLOW, async () => {
  const client = laptop();
  const cases = [
    ['ssh://key:1/~', 4, 'Connection refused'],
    ['ssh://key/~/nowhere', 6, 'no such file or folder'],
    ['ssh://stranger@key/~', 5, 'Permission denied (publickey)'],
  ] as const;
  for (const [url, code, text] of cases) {
    await client.add(String(code), { url });
    expect(await client.run('mount', String(code))).toMatchObject({ code, stderr: expect.stringContaining(text) });
  }
  await client.ok('quit');
  await expect.poll(servers).toEqual([]);
});
