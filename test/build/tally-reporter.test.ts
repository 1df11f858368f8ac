import { spawnSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { inProject } from '../../build/project';
import { scratch } from '../support/scratch';

const passing = "test('good', () => expect(1).toBe(1));";

test.each([
  ['passes', passing, [], '1 passed, 0 failed', 0],
  ['fails', `${passing} test('bad', () => expect(1).toBe(2));`, [], '1 passed, 1 failed', 1],
  ['skips a test', `${passing} test.skip('idle', () => {});`, [], '1 passed, 1 failed', 1],
  ['does not load', 'throw new Error("broken");', [], '0 passed, 1 failed', 1],
  ['is filtered by name', `${passing} test('other', () => {});`, ['-t', 'good'], '1 passed, 0 failed', 0],
])('a suite that %s ends in a tally and the right exit code', (_case, source, args, tally, status) => {
  const folder = scratch();
  writeFileSync(join(folder, 'sample.test.js'), source);
  const reporters = ['--reporter=default', `--reporter=${inProject('build/tally-reporter.ts')}`];
  const run = spawnSync(
    process.execPath,
    [inProject('node_modules/vitest/vitest.mjs'), 'run', '--globals', ...reporters, ...args],
    { cwd: folder, env: { PATH: process.env.PATH, CI: 'true' }, encoding: 'utf8', timeout: 50_000 },
  );
  expect(run.stdout.trimEnd().split('\n').at(-1)).toBe(tally);
  expect(run.status).toBe(status);
});
