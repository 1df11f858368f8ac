import { execFileSync } from 'node:child_process';
import { appendFileSync, cpSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { shell } from '../support/gridmount-shell';
import { freePorts, startDaemon, untilReady } from '../support/namespace';
import { copyNode } from '../support/node-copy';
import { makeScratch, removeScratch } from '../support/scratch';
import { waitFor } from '../support/wait';

export const PASSWORD = `c0rrect "horse" $HOME 'x`;
export const BANNER = 'Authorised use only. Permission denied to all others.';

/** `ada` has bash, `cecil` has tcsh, and `nina` has no Node on her PATH. */
const USERS = { ada: '/bin/bash', cecil: '/usr/bin/tcsh', nina: '/bin/bash' };
export const FIRST_UID = 4000;

// The accounts, and a PAM stack that asks for the password as a second factor, exist only in sshd's mount namespace.
const LAUNCH = `
mount -t proc proc /proc && mount -t tmpfs run /run && mkdir /run/sshd &&
for name in passwd shadow group pam.d profile; do mount --bind "$1/etc/$name" /etc/$name || exit; done &&
exec "$(command -v sshd)" -D -e -f "$1/sshd_config"`;

function writeAccounts(folder: string): void {
  const hash = execFileSync('perl', ['-e', 'print crypt(<STDIN>, q($6$saltsalt$))'], { input: PASSWORD });
  const files = {
    passwd: 'root:x:0:0::/:/bin/false\nsshd:x:99:99::/:/bin/false\n',
    shadow: '',
    group: '',
    profile: '',
  };
  Object.entries(USERS).forEach(([name, loginShell], index) => {
    const [id, home] = [FIRST_UID + index, join(folder, name)];
    files.passwd += `${name}:x:${id}:${id}::${home}:${loginShell}\n`;
    files.shadow += `${name}:${hash}:19000::::::\n`;
    files.group += `${name}:x:${id}:\n`;
    mkdirSync(home);
    const path = name === 'nina' ? `${folder}/no-node` : `${folder}/bin:/usr/bin:/bin`;
    writeFileSync(
      join(home, '.bashrc'),
      `PATH=${path}; echo Welcome; echo 'quota: 97%' >&2; printf '\\033[1mno end'\n`,
    );
    writeFileSync(join(home, '.cshrc'), `setenv PATH ${path}\necho -n Welcome\n`);
    execFileSync('chown', ['-R', `${id}:${id}`, home]);
  });
  mkdirSync(join(folder, 'etc/pam.d'), { recursive: true });
  for (const [name, text] of Object.entries(files)) writeFileSync(join(folder, 'etc', name), text);
  const stack = 'auth required pam_unix.so nodelay\naccount required pam_permit.so\nsession required pam_permit.so\n';
  writeFileSync(join(folder, 'etc/pam.d/sshd'), stack);
}

export type Cluster = Awaited<ReturnType<typeof startCluster>>;

/** A real sshd on loopback. `ports.key` takes a key, `ports.password` a password, and `ports.both` wants both. */
export async function startCluster() {
  const folder = makeScratch();
  const [key, password, both] = await freePorts(3);
  const ports = { key, password, both };
  await shell('for key in host user; do ssh-keygen -q -t ed25519 -N "" -f $key; done', folder);
  copyNode(folder);
  writeAccounts(folder);
  writeFileSync(join(folder, 'banner'), `${BANNER}\n`);
  const settings = `
    ${Object.values(ports)
      .map((port) => `ListenAddress 127.0.0.1:${port}`)
      .join('\n')}
    HostKey ${folder}/host
    AuthorizedKeysFile ${folder}/user.pub
    Banner ${folder}/banner
    AllowUsers ${Object.keys(USERS).join(' ')}
    StrictModes no
    PidFile none
    UsePAM yes
    LogLevel VERBOSE
    SetEnv MODULESHOME=${folder}/modules
    AuthenticationMethods publickey
    Match LocalPort ${password}
      AuthenticationMethods password
    Match LocalPort ${both}
      AuthenticationMethods publickey,keyboard-interactive
  `;
  writeFileSync(join(folder, 'sshd_config'), settings);
  const daemon = startDaemon(['sh', '-c', LAUNCH, 'sh', folder]);
  await untilReady(
    'sshd',
    daemon,
    waitFor('sshd', () => daemon.output().split('Server listening').length > 3),
  );

  return {
    folder,
    ports,
    log: daemon.output,
    home: (user: keyof typeof USERS) => join(folder, user),
    /** Makes a folder of the user's, and returns its path. */
    makeFolder(user: keyof typeof USERS, name: string): string {
      const path = join(folder, user, name);
      mkdirSync(path);
      execFileSync('chown', ['--reference', join(folder, user), path]);
      return path;
    },
    /** Writes a client's config, key and known hosts into its folder, and returns the config's path. */
    equip(client: string, hosts = '', known = Object.values(ports)): string {
      const [config, knownHosts, identity] = ['ssh_config', 'known_hosts', 'id'].map((name) => join(client, name));
      const hostKey = readFileSync(join(folder, 'host.pub'), 'utf8');
      writeFileSync(knownHosts, known.map((port) => `[127.0.0.1]:${port} ${hostKey}`).join(''));
      cpSync(join(folder, 'user'), identity);
      writeFileSync(config, `${hosts}\n`);
      for (const [name, port] of Object.entries(ports)) appendFileSync(config, `Host ${name}\n  Port ${port}\n`);
      const common = ['HostName 127.0.0.1', 'User ada', `IdentityFile ${identity}`, 'IdentityAgent none'];
      const trust = [`UserKnownHostsFile ${knownHosts}`, 'GlobalKnownHostsFile /dev/null', 'HashKnownHosts no'];
      appendFileSync(config, ['Host *', ...common, ...trust, ''].join('\n'));
      execFileSync('chown', ['--reference', client, config, knownHosts, identity]);
      return config;
    },
    async close() {
      await daemon.kill();
      removeScratch(folder);
    },
  };
}
