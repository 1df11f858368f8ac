import { cpSync, mkdirSync, readdirSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { inProject } from '../../build/project';

const sources = [
  'assets',
  'build',
  'core',
  'electron',
  'renderer',
  'package.json',
  'package-lock.json',
  'tsconfig.json',
];

/**
 * A clone that can build and install without disturbing the tests that run from this one. Each package is a link of
 * its own, so even `npm ci` there would delete only links.
 */
export function cloneProject(folder: string, { withPackages = true } = {}): string {
  const clone = join(folder, 'a clone');
  for (const name of sources) cpSync(inProject(name), join(clone, name), { recursive: true });
  if (withPackages) linkPackages(clone);
  return clone;
}

function linkPackages(clone: string): void {
  mkdirSync(join(clone, 'node_modules'));
  for (const name of readdirSync(inProject('node_modules'))) {
    symlinkSync(inProject('node_modules', name), join(clone, 'node_modules', name));
  }
}
