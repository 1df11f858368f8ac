import { execFileSync } from 'node:child_process';
import { mkdtempSync, rmdirSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { requirePrivateNamespace } from './namespace';

/**
 * Puts the run's scratch folders in memory, since the product forces so much to disk that the tests would mostly wait.
 * `ON_DISK=1` leaves them where they are. The power-cut test has a disk of its own, and benchmarks always use the real one.
 */
export function setup() {
  if (process.env.ON_DISK) return;
  requirePrivateNamespace();
  const folder = mkdtempSync(join(tmpdir(), 'gm-'));
  execFileSync('mount', ['-t', 'tmpfs', '-o', 'mode=1777,nr_inodes=0', 'scratch', folder], { timeout: 10_000 });
  process.env.TMPDIR = folder;
  return () => {
    execFileSync('umount', ['--lazy', folder], { timeout: 10_000 });
    rmdirSync(folder);
  };
}
