import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { testClient, testServer, testUser } from '../support/gridmount';
import { PROJECT } from '../support/gridmount-account';
import { run, succeed } from '../support/gridmount-shell';
import { HOST_ADDRESS, startGuest } from '../support/guest';
import { copyNode } from '../support/node-copy';
import { scratch } from '../support/scratch';
import { inTerminal } from '../support/terminal';

const SLOW = { timeout: 240_000 };

/** Gives one mount namespace, or a guest, accounts and rules for sudo of its own, and a pkexec that runs /run/polkit. */
const privateSudo = (rule: string) => `
  mkdir -p /run/own/pam.d /run/wrappers/bin; cd /run/own
  printf 'root:x:0:0::/:/bin/sh\\nada:x:1000:1000::/:/bin/sh\\n' >passwd
  perl -e 'print "ada:", crypt("sesame", q($6$saltsalt$)), ":19000::::::\\n"' >shadow
  printf 'Defaults !fqdn, !lecture, !use_pty, timestamp_timeout=0\\nada ALL=(root) ${rule}\\n' >sudoers; chmod 440 sudoers
  printf 'auth required pam_unix.so nodelay\\naccount required pam_permit.so\\nsession required pam_permit.so\\n' >pam.d/sudo
  for name in passwd shadow sudoers pam.d; do mount --bind $name /etc/$name; done
  echo 'echo "Error executing command as another user: No authentication agent found." >&2; exit 127' >/run/polkit
  printf '#!/bin/sh\\n. /run/polkit\\n' >/run/wrappers/bin/pkexec; chmod 755 /run/wrappers/bin/pkexec
  [ ! -e /usr/bin/pkexec ] || mount --bind /run/wrappers/bin/pkexec /usr/bin/pkexec`;

test('polkit is asked first, and then a real sudo, whose question shows in the terminal', SLOW, async () => {
  const [server, account] = [await testServer(), await testUser()];
  const client = testClient({ account });
  const asRoot = (script: string) => succeed(run(account.wrapAsRoot(['bash', '-ec', script])));
  const keyFile = join(client.folder, 'key');
  await asRoot(`mount -t tmpfs -o mode=755 run /run; install -o 1000 -m 600 ${server.keyFile} ${keyFile}
    ${privateSudo('ALL')}
    printf '#!/bin/sh\\necho "mount.nfs as $(id -un): No such device" >&2; exit 32\\n' >mount.nfs; chmod 755 mount.nfs
    mount --bind mount.nfs /sbin/mount.nfs`);
  await client.add('work', { url: server.url, keyFile }, '--via', 'nfs');
  const mountTyping = async (keys: string) => {
    const terminal = inTerminal([...account.gridmount, 'mount', 'work'], client.env);
    await terminal.answer('password for ada, to mount:', keys);
    return { code: await terminal.exitCode, screen: terminal.screen() };
  };
  expect(await mountTyping('\x03')).toMatchObject({
    code: 7,
    screen: expect.stringContaining('sudo did not grant it'),
  });
  expect(await mountTyping('sesame\r')).toMatchObject({
    code: 8,
    screen: expect.stringMatching(/as root.*modprobe nfs/),
  });
  expect(client.log()).not.toContain('sesame');

  await asRoot(`echo 'echo "$*" >${client.folder}/asked; echo "Error: Request dismissed" >&2; exit 126' >/run/polkit`);
  expect(await client.run('mount', 'work')).toMatchObject({ code: 7, stderr: expect.stringContaining('cancelled') });
  expect(readFileSync(join(client.folder, 'asked'), 'utf8')).toMatch(
    /^--disable-internal-agent \/\S*bin\/mount -t nfs /,
  );
});

test("an ordinary user mounts and unmounts through sudo and the kernel's NFS client", SLOW, async () => {
  const server = await testServer();
  const guest = await startGuest({ forward: [server.port] });
  onTestFinished(guest.kill);
  const script = `set -e
    ${privateSudo('NOPASSWD: ALL')}
    mkdir /mnt/project; mount --bind "$PROJECT" /mnt/project
    install -d -o 1000 /mnt/ada; install -o 1000 -m 600 "$KEY" /mnt/ada/key; cd /mnt/ada
    ada() { setpriv --reuid=1000 --regid=1000 --clear-groups env GRIDMOUNT_HOME=/mnt/ada/home "$@"; }
    gridmount() { ada "$NODE" /mnt/project/dist/gridmount.js "$@"; }
    gridmount add work "$URL" --at work --key-file key --via nfs
    gridmount mount work
    findmnt -n -o FSTYPE /mnt/ada/work
    ada sh -c 'echo hello >work/file'
    gridmount quit
    ! grep /mnt/ada/work /proc/mounts`;
  const env = {
    PROJECT,
    NODE: copyNode(scratch()),
    KEY: server.keyFile,
    URL: server.urlVia(server.port, HOST_ADDRESS),
  };
  expect(await guest.run(script, { env, timeoutSeconds: 200 })).toEqual({
    exitCode: 0,
    output: expect.stringMatching(/^nfs$/m),
  });
  expect(readFileSync(join(server.directory, 'file'), 'utf8')).toBe('hello\n');
});
