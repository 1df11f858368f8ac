import { fromByteString, toByteString } from '../fs/byte-string';
import type { Name } from '../fs/file-system';
import { DOT_DOT, splitPath } from '../fs/names';

/** The names of a path, with each `..` cancelling the name before it. */
export function normalNames(path: Buffer): Name[] {
  const names: Name[] = [];
  for (const name of splitPath(path)) {
    if (name.equals(DOT_DOT)) names.pop();
    else names.push(name);
  }
  return names;
}

export function absolutePath(names: Name[]): Buffer {
  return fromByteString(`/${names.map(toByteString).join('/')}`);
}

/** The names that lead from `top` down to `path`, or undefined if it is not at or under `top`. */
export function namesBelow(top: Name[], path: Name[]): Name[] | undefined {
  return top.every((name, index) => path[index]?.equals(name)) ? path.slice(top.length) : undefined;
}
