import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { existsSync, mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { dependencies } from '../../package.json';
import { inProject } from '../project';
import { run } from './programs';

function installOnce(files: Record<string, string | Buffer>): void {
  const folder = mkdtempSync(join(tmpdir(), 'gridmount-npm-'));
  try {
    for (const [name, content] of Object.entries(files)) writeFileSync(join(folder, name), content);
    const options = [
      '--include=dev',
      '--ignore-scripts',
      '--prefer-offline',
      '--no-audit',
      '--no-fund',
      '--loglevel=error',
    ];
    run(['npm', 'install', ...options], "npm could not fill its cache for the package's tests.", { cwd: folder });
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}

/**
 * The tests install the package with no network, and as root. So this has npm fetch what an install from a tarball or
 * from git needs, once for each lock file, and returns the names of the variables that lead to its cache.
 */
export function shareNpmCache(): string[] {
  const names = ['cache', 'registry'].map((setting) => {
    process.env[`npm_config_${setting}`] = execFileSync('npm', ['config', 'get', setting], { encoding: 'utf8' }).trim();
    return `npm_config_${setting}`;
  });
  const lock = readFileSync(inProject('package-lock.json'));
  const state = createHash('sha256')
    .update(lock)
    .update(names.map((name) => process.env[name]).join());
  const marker = inProject('.cache', `npm-${state.digest('hex').slice(0, 16)}`);
  if (existsSync(marker)) return names;
  console.log(`Filling npm's cache. To do that again, delete ${marker}.`);
  installOnce({ 'package.json': JSON.stringify({ dependencies }) });
  installOnce({ 'package.json': readFileSync(inProject('package.json')), 'package-lock.json': lock });
  mkdirSync(inProject('.cache'), { recursive: true });
  writeFileSync(marker, '');
  return names;
}
