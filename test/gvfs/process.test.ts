import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { chownSync, existsSync, linkSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { start } from '../support/gridmount-shell';
import { freePorts } from '../support/namespace';
import { waitFor } from '../support/wait';
import { Machine } from './machine';
import { Site } from './site';

let site: Site;
let machines = 0;

beforeAll(async () => void (site = await Site.start()));
afterAll(() => site.close());

function newMachine() {
  const machine = new Machine(site.file(`machine-${machines++}`));
  onTestFinished(() => machine.close());
  return machine;
}

/** Later flags override these. */
async function launch(machine: Machine, name: 'nfsd' | 'mountd', flags = '') {
  const [port] = await freePorts(1);
  const next = name === 'nfsd' ? site.ganesha.port : site.ganesha.mountPort;
  return { ...(await machine.run(site.command(`gvfs.${name}`, `-f %mountd -P ${port} -O ${next} ${flags}`))), port };
}

describe('a daemon that cannot start says why, and leaves nothing running', () => {
  const ports: Record<string, number> = {};

  beforeAll(async () => {
    const taken = site.teardown.closing(createSocket('udp4'));
    [ports.UNUSED, ports.TAKEN] = await freePorts(2);
    await once(taken.bind(ports.TAKEN), 'listening');
    ports.NFS = site.ganesha.port;
    site.file('short', 'fifteen bytes!!');
  });

  test.each([
    ['nfsd', '-X', 2, "unknown option '-X'"],
    ['mountd', '-t sctp', 2, 'udp, tcp'],
    ['nfsd', '-V 4', 2, '2, 3'],
    ['nfsd', '-D -i ../up', 2, 'no slash'],
    ['nfsd', '-A -W', 2, 'needs -D'],
    ['nfsd', '-s %short', 3, 'it has 15 bytes, and a session key has 16'],
    ['mountd', '-m %short', 3, 'it has 15 bytes'],
    ['mountd', '-f %missing', 3, 'there is no such file'],
    ['nfsd', '-D -c %short', 3, 'Choose another place with -c'],
    ['nfsd', '-P NFS', 9, 'already in use'],
    ['mountd', '-P TAKEN', 9, 'already in use'],
    ['nfsd', '-t tcp -O UNUSED', 4, 'Check that the server is running'],
    ['mountd', '-t udp -O UNUSED', 4, 'Check that the server is running'],
    ['nfsd', '-t udp -s %sk1', 4, 'does not take session keys'],
  ] as const)('gvfs.%s %s', async (name, flags, code, message) => {
    const outcome = await launch(
      newMachine(),
      name,
      flags.replace(/UNUSED|TAKEN|NFS/, (word) => String(ports[word])),
    );
    expect(outcome).toMatchObject({ code, stdout: '', stderr: expect.stringContaining(message) });
  });
});

test('-h lists every flag', async () => {
  const { code, stdout } = await launch(newMachine(), 'mountd', '-h');
  expect([code, stdout.match(/(?<=^ {2}-)\w/gm)!.join('')]).toEqual([0, 'fVtPOHADciWsmITFdh']);
});

describe('in the background', () => {
  test('a daemon logs to syslog where there is one, with every call under -d', async () => {
    const machine = newMachine();
    const socket = join(machine.folder, 'dev/log');
    const script =
      '$| = 1; $s = IO::Socket::UNIX->new(Type => SOCK_DGRAM, Local => shift); print "$line\\n" while defined $s->recv($line, 9000)';
    const syslog = start(['perl', '-MIO::Socket::UNIX', '-e', script, socket]);
    onTestFinished(() => void syslog.process.kill());
    await waitFor('syslog', () => existsSync(socket));
    const { pid, port, stdout } = await launch(machine, 'mountd', '-d');
    expect(stdout).toContain('logs to syslog');
    expect(readFileSync(`/proc/${pid}/comm`, 'utf8')).toBe('gvfs.mountd\n');
    await expect(site.mount({ port, mountPort: port }, { path: '/two\nlines' })).rejects.toThrow();
    await machine.stopDaemons('SIGTERM');
    for (const [priority, text] of [
      [30, 'Listening'],
      [31, 'A call'],
      [28, 'Refused a mount .*two\\\\nlines'],
      [30, 'Stopped'],
    ]) {
      await expect.poll(syslog.output).toMatch(new RegExp(`<${priority}>.* gvfs.mountd\\[${pid}\\]: ${text}`));
    }
    expect(machine.log('gvfs.mountd')).toBe('');
  });

  test.each([
    ['a symlink', symlinkSync],
    ['a hard link', linkSync],
    ["another user's file", (_target, path) => (writeFileSync(path, 'untouched'), chownSync(path, 1000, 1000))],
  ])('its log in /var/tmp takes another name if %s has the usual one', async (_what, plant) => {
    const machine = newMachine();
    const [target, logs] = [join(machine.folder, 'target'), join(machine.folder, 'var-tmp')];
    writeFileSync(target, 'untouched');
    plant(target, join(logs, 'gvfs.mountd.log'));
    const { stdout } = await launch(machine, 'mountd');
    const other = readdirSync(logs).find((name) => name !== 'gvfs.mountd.log')!;
    expect(stdout).toContain(`logs to /var/tmp/${other}`);
    expect(readFileSync(join(logs, other), 'utf8')).toContain('Listening');
    expect(machine.log('gvfs.mountd')).toBe('untouched');
  });
});
