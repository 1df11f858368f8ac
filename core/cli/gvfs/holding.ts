import { namesBelow, normalNames } from '../../access/paths';
import type { Name } from '../../fs/file-system';

/** Those whose path is this one or lies above it, the nearest first, and the names that lead down from each. */
export function holding<T extends { path: Buffer }>(among: readonly T[], path: Buffer): { holder: T; names: Name[] }[] {
  const wanted = normalNames(path);
  return among
    .flatMap((holder) => {
      const names = namesBelow(normalNames(holder.path), wanted);
      return names ? [{ holder, names }] : [];
    })
    .sort((one, other) => one.names.length - other.names.length);
}
