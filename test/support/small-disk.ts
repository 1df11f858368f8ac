import { execFileSync } from 'node:child_process';
import { onTestFinished } from 'vitest';
import { requirePrivateNamespace } from './namespace';
import { scratch } from './scratch';

/** A file system of its own that really runs out of space, gone when the running test ends. */
export function smallDisk(size: string) {
  requirePrivateNamespace();
  const path = scratch();
  const mount = (options: string) =>
    execFileSync('mount', ['-t', 'tmpfs', '-o', options, 'small', path], { timeout: 10_000 });
  mount(`size=${size},mode=755`);
  onTestFinished(() => void execFileSync('umount', ['--lazy', path], { timeout: 10_000 }));
  return { path, resize: (to: string) => void mount(`remount,size=${to}`) };
}
