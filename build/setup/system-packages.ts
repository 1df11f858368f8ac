import { spawnSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { UserError } from '../../core/fs/user-error';
import type { Need } from './needs';
import { asRoot, findProgram, isRoot, run, succeeds } from './programs';

function knownLibraries(): string {
  const ldconfig = findProgram('ldconfig');
  return ldconfig ? spawnSync(ldconfig, ['-p'], { encoding: 'utf8' }).stdout : '';
}

function missingPackages(needs: Need[]): string[] {
  const libraries = knownLibraries();
  const isMet = (need: Need): boolean => {
    if ('program' in need) return findProgram(need.program) !== undefined;
    if ('library' in need) return libraries.includes(`\t${need.library} `);
    return need.anyFile.some((path) => existsSync(path));
  };
  return needs.filter((need) => !isMet(need)).map((need) => need.package);
}

/** Ubuntu 24.04 and Debian 13 renamed many libraries when their times grew to 64 bits. */
function currentName(name: string): string {
  return name.startsWith('lib') && succeeds(['apt-cache', 'show', `${name}t64`]) ? `${name}t64` : name;
}

function installWithApt(packages: string[], byHand: string): void {
  const apt = asRoot(
    ['env', 'DEBIAN_FRONTEND=noninteractive', 'apt-get', '-qq', '-o', 'DPkg::Lock::Timeout=300'],
    'install them',
  );
  // One dead repository fails the update, and the install may well work without it.
  succeeds([...apt, 'update'], { stdio: 'inherit' });
  run([...apt, 'install', '--yes', '--no-install-recommends', ...packages.map(currentName)], byHand, {
    stdio: ['inherit', 'ignore', 'inherit'],
  });
}

/** Installs what is missing and nothing else. Only Linux needs anything. */
export function installSystemPackages(needs: Need[], purpose: string): void {
  if (process.platform !== 'linux') return;
  const missing = missingPackages(needs);
  if (missing.length === 0) return;

  const list = missing.join(' ');
  const byHand = `Install these packages (Debian's names), which ${purpose} needs, then try again: ${list}`;
  if (!findProgram('apt-get')) throw new UserError('config', `This system has no apt. ${byHand}`);
  if (!isRoot && !findProgram('sudo')) throw new UserError('denied', `You are not root and have no sudo. ${byHand}`);

  console.log(`Installing system packages for ${purpose}: ${list}`);
  installWithApt(missing, `apt failed. ${byHand}`);
}
