import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Client } from '../../support/gridmount';
import { run, shell, start, succeed } from '../../support/gridmount-shell';
import { freePorts, startDaemon, untilReady } from '../../support/namespace';
import { waitFor } from '../../support/wait';
import { hostShell, type Mount, type Site, type System } from './system';

// sshd wants a folder in /run. That, and its accounts, are only in the daemon's own mount namespace.
const LAUNCH = `mount -t proc proc /proc && mount -t tmpfs run /run && mkdir /run/sshd &&
  mount --bind "$2" /etc/passwd && exec "$(command -v sshd)" -D -e -f "$1"`;

/** Starts an sshd behind the link, which lets root in with a throw-away key. */
async function serveSsh({ folder, teardown, through }: Site) {
  await shell('for key in host user; do ssh-keygen -q -t ed25519 -N "" -f $key; done', folder);
  const [ownPort] = await freePorts(1);
  const [config, keyFile, knownHosts] = ['sshd_config', 'user', 'known_hosts'].map((name) => join(folder, name));
  const settings = [
    `ListenAddress 127.0.0.1:${ownPort}`,
    `HostKey "${join(folder, 'host')}"`,
    `AuthorizedKeysFile "${keyFile}.pub"`,
    'AuthenticationMethods publickey',
    'StrictModes no',
    'PidFile none',
    'PermitUserRC no',
    'Subsystem sftp internal-sftp',
  ];
  writeFileSync(config, `${settings.join('\n')}\n`);
  const accounts = join(folder, 'passwd');
  writeFileSync(accounts, `root:*:0:0::${folder}:/bin/sh\nsshd:*:99:99::/:/bin/false\n`);
  const daemon = startDaemon(['sh', '-c', LAUNCH, 'sh', config, accounts]);
  teardown.add(daemon.kill);
  const listening = waitFor('sshd', () => daemon.output().includes('Server listening'));
  await untilReady('sshd', daemon, listening);
  const port = await through(ownPort);
  writeFileSync(knownHosts, `[127.0.0.1]:${port} ${readFileSync(join(folder, 'host.pub'), 'utf8')}`);
  return { port, keyFile, knownHosts };
}

/** The command stays in the foreground, and takes the mount point as its last argument. */
async function mountWith({ folder, teardown }: Site, command: string[]): Promise<Mount> {
  const path = join(folder, 'mount');
  mkdirSync(path);
  const daemon = start([...command, path], { PATH: process.env.PATH, HOME: folder });
  teardown.add(async () => {
    daemon.process.kill('SIGKILL');
    await run(['umount', '--force', '--lazy', '--no-canonicalize', path]);
  });
  const isMounted = () => readFileSync('/proc/self/mounts', 'utf8').includes(` ${path} `);
  await waitFor(command[0], () => isMounted() || daemon.process.exitCode !== null, 60_000);
  if (!isMounted()) await succeed(daemon.finished);
  return { path, shell: hostShell };
}

export const sshfs: System = {
  name: 'sshfs',
  label: 'sshfs',
  role: 'peer',
  async mount(site) {
    const { port, keyFile, knownHosts } = await serveSsh(site);
    const login = ['-F', '/dev/null', '-o', `port=${port},IdentityFile=${keyFile},UserKnownHostsFile=${knownHosts}`];
    return mountWith(site, ['sshfs', '-f', ...login, `root@127.0.0.1:${site.directory}`]);
  },
};

export const gridmountOverSsh: System = {
  name: 'ssh',
  label: 'Gridmount over ssh',
  role: 'variant',
  async mount(site) {
    const { port, keyFile, knownHosts } = await serveSsh(site);
    const config = join(site.folder, 'ssh_config');
    writeFileSync(config, `IdentityFile "${keyFile}"\nUserKnownHostsFile "${knownHosts}"\n`);
    const client = site.teardown.closing(new Client({ env: { GRIDMOUNT_SSH_CONFIG: config } }));
    const url = `ssh://root@127.0.0.1:${port}${site.directory}`;
    const path = await client.mount('bench', { url }, '--remote-node', process.execPath);
    return { path, shell: hostShell, linkRequests: async () => (await client.workspace('bench')).linkRequests };
  },
};

export const rclone: System = {
  name: 'rclone',
  label: 'rclone',
  role: 'peer',
  async mount(site) {
    const { port, keyFile, knownHosts } = await serveSsh(site);
    const config = join(site.folder, 'rclone.conf');
    const remote = ['[server]', 'type = sftp', 'host = 127.0.0.1', `port = ${port}`, 'user = root'];
    writeFileSync(config, [...remote, `key_file = ${keyFile}`, `known_hosts_file = ${knownHosts}`, ''].join('\n'));
    const options = ['--config', config, '--vfs-cache-mode', 'full'];
    return mountWith(site, ['rclone', 'mount', ...options, `server:${site.directory}`]);
  },
};
