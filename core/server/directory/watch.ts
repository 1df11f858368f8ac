import { watch } from 'node:fs';
import type { ChangeListener } from '../../access/shares';
import { Access, type Caller, type Handle } from '../../fs/file-system';
import { isPlainName } from '../../fs/names';
import type { Volume } from './volume';

/** Resolves to the function that stops it, or to undefined if the kernel has no watch to give. */
export function watchDirectory(
  { locator, rights }: Volume,
  caller: Caller,
  directory: Handle,
  listener: ChangeListener,
): Promise<(() => void) | undefined> {
  return locator.usingDirectory(caller, directory, async (pin) => {
    rights.check(caller, pin.stats, Access.read);
    try {
      // A change to the directory itself is reported under the path's last name, which the dot makes no file's.
      const watcher = watch(`${pin.path}/.`, { encoding: 'buffer', persistent: false }, (_event, name) =>
        listener(name && isPlainName(name) ? name : undefined),
      );
      watcher.on('error', () => watcher.close());
      return () => watcher.close();
    } catch {
      return undefined;
    }
  });
}
