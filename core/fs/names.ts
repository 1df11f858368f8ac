import { FsError } from './errors';
import type { Name } from './file-system';

export const MAX_NAME_BYTES = 255;
export const DOT: Name = Buffer.from('.');
export const DOT_DOT: Name = Buffer.from('..');

const SLASH = 0x2f;
const FULL_STOP = 0x2e;

export function isDotName(name: Name): boolean {
  return name[0] === FULL_STOP && (name.length === 1 || (name.length === 2 && name[1] === FULL_STOP));
}

/** Whether the bytes can be a name that a directory holds, which `.` and `..` are not. */
export function isPlainName(name: Name): boolean {
  // Buffer's own `includes` is many times slower on so few bytes.
  const holds = (byte: number): boolean => Uint8Array.prototype.includes.call(name, byte);
  return name.length > 0 && name.length <= MAX_NAME_BYTES && !holds(SLASH) && !holds(0) && !isDotName(name);
}

/** Throws unless the name is plain. `onDot` is the error that the operation gives for `.` and `..`. */
export function checkName(name: Name, onDot: 'EXIST' | 'INVAL' = 'INVAL'): void {
  if (name.length > MAX_NAME_BYTES) throw new FsError('NAMETOOLONG');
  if (isDotName(name)) throw new FsError(onDot);
  if (!isPlainName(name)) throw new FsError('ACCES', 'a name cannot be empty or hold a slash or a zero byte');
}

/** The components of a path, without empty ones and `.`. */
export function splitPath(path: Buffer): Name[] {
  return path
    .toString('latin1')
    .split('/')
    .filter((part) => part !== '' && part !== '.')
    .map((part) => Buffer.from(part, 'latin1'));
}
