import { createReadStream } from 'node:fs';
import { buffer } from 'node:stream/consumers';
import { messageOf, systemCode } from './errors';

const MAX_FILE_BYTES = 16 * 1024 * 1024;

const fileProblems: Record<string, string> = {
  ENOENT: 'there is no such file or folder',
  ENOTDIR: 'there is no such file or folder',
  EACCES: 'you do not have permission',
  EISDIR: 'it is a folder',
};

/** Why a file could not be used, as a clause for a message. */
export function fileProblem(error: unknown): string {
  return fileProblems[systemCode(error) ?? ''] ?? messageOf(error);
}

/** Reads a file that a person named, which may be far too large, or a device that never ends. */
export async function readSmallFile(path: string): Promise<Buffer> {
  const bytes = await buffer(createReadStream(path, { end: MAX_FILE_BYTES }));
  if (bytes.length > MAX_FILE_BYTES) throw new Error('it is over 16 MiB, which is far too large for such a file');
  return bytes;
}

/** Undefined unless the bytes are UTF-16. Without a byte-order mark, that shows in the first character's zero half. */
export function decodeUtf16(bytes: Buffer): string | undefined {
  const startsWith = (first: number, second: number): boolean => bytes[0] === first && bytes[1] === second;
  if (startsWith(0xff, 0xfe) || bytes[1] === 0) return bytes.toString('utf16le');
  if (!startsWith(0xfe, 0xff) && bytes[0] !== 0) return undefined;
  return Buffer.from(bytes.subarray(0, bytes.length & ~1))
    .swap16()
    .toString('utf16le');
}

/** From UTF-8 or UTF-16, without the mark that some editors put first. */
export function decodeUnicode(bytes: Buffer): string {
  return (decodeUtf16(bytes) ?? bytes.toString()).replace(/^\uFEFF/, '');
}
