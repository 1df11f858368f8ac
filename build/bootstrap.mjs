// The way in on a fresh clone: installs the npm packages, then hands over to build/commands/NAME.ts.
//
// package.json starts it with `exec`, since npm passes signals only to its own child, and dash passes on none.
// Windows has no `exec`, and takes the `||` branch.
import { spawnSync } from 'node:child_process';
import console from 'node:console';
import { existsSync, readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import process from 'node:process';
import { fileURLToPath, URL } from 'node:url';

process.chdir(fileURLToPath(new URL('..', import.meta.url)));

function packagesIn(lockFile) {
  return JSON.parse(readFileSync(lockFile, 'utf8')).packages;
}

function packagesAreCurrent() {
  const record = 'node_modules/.package-lock.json';
  if (!existsSync(record)) return false;
  const installed = packagesIn(record);
  return Object.entries(packagesIn('package-lock.json')).every(([path, { version, optional }]) => {
    if (path === '') return true;
    return path in installed ? installed[path].version === version && existsSync(path) : optional;
  });
}

if (!packagesAreCurrent()) {
  console.log('Installing the npm packages in package-lock.json.');
  // Our native modules ship their binaries. Their install scripts would only go looking for a compiler.
  const command = 'npm ci --ignore-scripts --include=dev --include=optional --no-audit --no-fund --loglevel=error';
  if (spawnSync(command, { shell: true, stdio: 'inherit' }).status !== 0) {
    console.error('The npm packages could not be installed. Mend what npm reports above, then try again.');
    process.exit(1);
  }
}

const [name, ...args] = process.argv.slice(2);
const require = createRequire(import.meta.url);
require('tsx/cjs');
try {
  process.exitCode = await require(`./commands/${name}.ts`).main(args);
} catch (error) {
  console.error(error.name === 'UserError' ? error.message : error);
  process.exitCode = 1;
}
