import { execFileSync } from 'node:child_process';
import { chmodSync, mkdtempSync, realpathSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';

/** A new folder that other users can enter. The caller removes it. */
export function makeScratch(): string {
  const folder = realpathSync(mkdtempSync(join(tmpdir(), 'gridmount-test-')));
  chmodSync(folder, 0o755);
  return folder;
}

/** Never descends into a mount that a failed test left behind. */
export function removeScratch(folder: string): void {
  execFileSync(
    'sh',
    [
      '-c',
      'find "$1" -xdev -type d ! -perm -700 -exec chmod u+rwx {} \\; ; rm -rf --one-file-system "$1"',
      'sh',
      folder,
    ],
    { timeout: 60_000 },
  );
}

/** A new folder that is removed when the running test ends. */
export function scratch(): string {
  const folder = makeScratch();
  onTestFinished(() => removeScratch(folder));
  return folder;
}
