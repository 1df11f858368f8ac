import { execFileSync } from 'node:child_process';
import { basename, dirname, join } from 'node:path';

/** Some builds, such as conda's, load their libraries from `../lib`. */
function ownLibraries(): string[] {
  const loaded = execFileSync('ldd', [process.execPath], { encoding: 'utf8' }).match(/(?<= => ).+(?= \(0x)/g) ?? [];
  return loaded.filter((path) => path.startsWith(`${dirname(process.execPath)}/../lib/`));
}

/** Node may be where only root can read it. This makes a `bin/node` in the folder for anyone, and returns its path. */
export function copyNode(folder: string): string {
  const node = join(folder, 'bin/node');
  const install = (from: string, to: string) => execFileSync('install', ['-D', from, to]);
  install(process.execPath, node);
  for (const library of ownLibraries()) install(library, join(folder, 'lib', basename(library)));
  return node;
}
