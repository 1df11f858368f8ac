import { spawnSync } from 'node:child_process';
import { chmodSync, mkdirSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { buildSync } from 'esbuild';
import { expect, test } from 'vitest';
import { inProject } from '../../build/project';
import { standIn } from '../support/desktop-stand-in';
import { scratch } from '../support/scratch';

const NOBODY = 65534;
const present = [
  { package: 'coreutils', program: 'env' },
  { package: 'libc6', library: 'libc.so.6' },
  { package: 'base-files', anyFile: ['/no/such/file', '/etc/passwd'] },
];
const absent = [
  { package: 'lacking', program: 'no-such-program' },
  { package: 'liblacking1', library: 'libno-such.so.1' },
];

/** A system whose PATH holds only the stand-ins that a test adds, so that the real apt is out of reach. */
function emptySystem() {
  const bin = join(scratch(), 'bin');
  mkdirSync(bin);
  chmodSync(bin, 0o777);
  symlinkSync('/usr/bin/env', join(bin, 'env'));
  const script = join(bin, 'install.js');
  const contents = `import { installSystemPackages } from './system-packages';
    installSystemPackages(JSON.parse(process.argv[2]), 'testing');`;
  buildSync({
    stdin: { contents, resolveDir: inProject('build/setup') },
    bundle: true,
    platform: 'node',
    outfile: script,
  });
  const install = (needs: object[], uid = 0) =>
    spawnSync(process.execPath, [script, JSON.stringify(needs)], {
      env: { PATH: bin },
      cwd: bin,
      uid,
      encoding: 'utf8',
    });
  return { bin, install };
}

test('when nothing is missing, neither apt nor sudo runs', () => {
  const { bin, install } = emptySystem();
  const calls = [standIn(bin, 'apt-get'), standIn(bin, 'sudo')];
  expect(install(present, NOBODY)).toMatchObject({ status: 0, stdout: '' });
  expect(calls.flatMap((read) => read())).toEqual([]);
});

test('root installs just what is missing, says so, and needs no sudo', () => {
  const { bin, install } = emptySystem();
  const [apt, sudo] = [standIn(bin, 'apt-get'), standIn(bin, 'sudo')];
  expect(install([...present, ...absent])).toMatchObject({
    status: 0,
    stdout: 'Installing system packages for testing: lacking liblacking1\n',
  });
  expect(apt()).toEqual([expect.stringMatching(/ update$/), expect.stringMatching(/recommends lacking liblacking1$/)]);
  expect(sudo()).toEqual([]);
});

test('an ordinary user goes through sudo, and a renamed library gets its new name', () => {
  const { bin, install } = emptySystem();
  standIn(bin, 'apt-get');
  standIn(bin, 'apt-cache', 'test "$2" = liblacking1t64');
  const sudo = standIn(bin, 'sudo');
  expect(install(absent, NOBODY).stdout).toContain('Using sudo');
  expect(sudo().at(-1)).toMatch(/apt-get .* install .* lacking liblacking1t64$/);
});

test.each([
  ['there is no apt', undefined, 0, 'no apt'],
  ['there is no sudo', '', NOBODY, 'no sudo'],
  ['apt fails', 'exit 100', 0, 'apt failed'],
])('when %s, it names what to install', (_case, apt, uid, cause) => {
  const { bin, install } = emptySystem();
  if (apt !== undefined) standIn(bin, 'apt-get', apt);
  const { status, stderr } = install([...present, ...absent], uid);
  expect(status).toBe(1);
  expect(stderr).toMatch(new RegExp(`^UserError: .*${cause}.*: lacking liblacking1$`, 'm'));
});
