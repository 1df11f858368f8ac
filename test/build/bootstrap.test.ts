import { spawnSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { cloneProject } from '../support/desktop-clone';
import { standIn } from '../support/desktop-stand-in';
import { scratch } from '../support/scratch';

function prepare({ withPackages = true, npm = '' } = {}) {
  const folder = scratch();
  const clone = cloneProject(folder, { withPackages });
  const npmCalls = standIn(join(folder, 'bin'), 'npm', npm);
  writeFileSync(join(clone, 'build/commands/echo.ts'), 'export const main = (args: string[]) => Number(args[0]);');
  const bootstrap = () =>
    spawnSync(process.execPath, [join(clone, 'build/bootstrap.mjs'), 'echo', '7'], {
      env: { PATH: `${join(folder, 'bin')}:${process.env.PATH}` },
      encoding: 'utf8',
      timeout: 50_000,
    });
  return { clone, npmCalls, bootstrap };
}

test('with current packages it installs nothing and hands over to the command', () => {
  const { npmCalls, bootstrap } = prepare();
  expect(bootstrap()).toMatchObject({ status: 7, stdout: '' });
  expect(npmCalls()).toEqual([]);
});

test('a lock file that has moved on brings npm ci, without install scripts', () => {
  const { clone, npmCalls, bootstrap } = prepare();
  const lockFile = join(clone, 'package-lock.json');
  const lock = JSON.parse(readFileSync(lockFile, 'utf8'));
  lock.packages['node_modules/zod'].version = '99.0.0';
  writeFileSync(lockFile, JSON.stringify(lock));
  expect(bootstrap()).toMatchObject({ status: 7, stdout: expect.stringContaining('Installing the npm packages') });
  expect(npmCalls()).toEqual([expect.stringMatching(/^ci --ignore-scripts --include=dev/)]);
});

test('with no packages and an npm that fails, it stops and says so', () => {
  const { npmCalls, bootstrap } = prepare({ withPackages: false, npm: 'exit 1' });
  expect(bootstrap()).toMatchObject({ status: 1, stderr: expect.stringContaining('could not be installed') });
  expect(npmCalls()).toHaveLength(1);
});
