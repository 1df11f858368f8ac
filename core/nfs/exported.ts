import type { ExportedPath } from '../fs/file-system';
import { splitPath } from '../fs/names';

/** Whether the path is one of the exports or lies under one, going by its names alone. */
export function isExported(path: Buffer, exports: readonly ExportedPath[]): boolean {
  const names = splitPath(path);
  return exports.some((exported) => splitPath(exported.path).every((name, index) => names[index]?.equals(name)));
}
