import { execFileSync, spawnSync } from 'node:child_process';
import { appendFileSync, readdirSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { version } from '../../package.json';
import { cloneProject } from '../support/desktop-clone';
import { scratch } from '../support/scratch';

const build = (clone: string, ...targets: string[]) =>
  spawnSync('npm', ['run', 'build', '--', ...targets], { cwd: clone, encoding: 'utf8', timeout: 50_000 });

test('a named target is built alone, runs as a program, and is replaced whole or not at all', () => {
  const clone = cloneProject(scratch());
  const program = join(clone, 'dist/gridmount.js');
  expect(build(clone, 'gridmount').status).toBe(0);
  expect(readdirSync(join(clone, 'dist'))).toEqual(['gridmount.js']);
  expect(execFileSync(program, ['--version'], { encoding: 'utf8' })).toContain(version);

  const first = statSync(program).ino;
  build(clone, 'gridmount');
  expect(statSync(program).ino).not.toBe(first);

  const good = readFileSync(program, 'utf8');
  appendFileSync(join(clone, 'core/cli/main.ts'), 'not TypeScript at all');
  expect(build(clone, 'gridmount')).toMatchObject({ status: 1, stderr: expect.stringContaining('core/cli/main.ts') });
  expect(readFileSync(program, 'utf8') === good).toBe(true);
});

test('an unknown target is refused with the list of targets', () => {
  expect(build(cloneProject(scratch()), 'tray')).toMatchObject({
    status: 1,
    stderr: expect.stringContaining('Choose from gridmount, agent'),
  });
});
