import { createHmac, randomInt } from 'node:crypto';
import { open, rm } from 'node:fs/promises';
import { systemCode } from '../fs/errors';
import { decodeUnicode, fileProblem, readSmallFile } from '../fs/text-file';
import { UserError } from '../fs/user-error';

const KEY_BYTES = 16;
const KEY_ID_BYTES = 8;
const OWNER_ONLY = 0o600;
const HOW_TO_MAKE_ONE = 'Make a key with "gridmount key new FILE".';

export function newKey(): Buffer {
  return Buffer.from(Array.from({ length: KEY_BYTES }, () => randomInt(1, 256)));
}

/** Each purpose gets bytes that tell nothing of the key or of another purpose's. */
export function deriveFromKey(key: Buffer, purpose: string): Buffer {
  return createHmac('sha256', key).update(`gridmount ${purpose}`).digest();
}

/** Names a key in logs and settings without revealing it. */
export function keyId(key: Buffer): string {
  return deriveFromKey(key, 'key id').toString('hex', 0, KEY_ID_BYTES);
}

function invalid(origin: string, problem: string): UserError {
  return new UserError('config', `Cannot use ${origin}: ${problem}. ${HOW_TO_MAKE_ONE}`);
}

/**
 * Keys in hex, with any spacing. Sixteen digits alone are one binary key, as they are to GVFS. Other text that is all
 * digits is never taken for binary: half of a key in hex would be a key of 64 bits.
 */
function decodeHex(bytes: Buffer, origin: string): Buffer | undefined {
  const text = decodeUnicode(bytes);
  const digits = text.replace(/\s/g, '');
  if (!/^[0-9a-f]*$/i.test(digits) || withoutLineEnd(bytes).length === KEY_BYTES) return undefined;
  if (digits.length % (KEY_BYTES * 2) !== 0) {
    throw invalid(origin, `it has ${digits.length} hex digits, and a session key has ${KEY_BYTES * 2}`);
  }
  return Buffer.from(digits, 'hex');
}

/** A line end is dropped only where it is left over after whole keys, because a key may itself end in one. */
function withoutLineEnd(bytes: Buffer): Buffer {
  const whole = bytes.length - (bytes.length % KEY_BYTES);
  return ['\n', '\r\n'].includes(bytes.toString('latin1', whole)) ? bytes.subarray(0, whole) : bytes;
}

function parseKeys(bytes: Buffer, origin: string): Buffer[] {
  const binary = decodeHex(bytes, origin) ?? withoutLineEnd(bytes);
  if (binary.length === 0) throw invalid(origin, 'it holds no session key');
  if (binary.length % KEY_BYTES !== 0) {
    throw invalid(origin, `it has ${bytes.length} bytes, and a session key has ${KEY_BYTES}`);
  }
  if (binary.includes(0)) throw invalid(origin, 'it has a zero byte, which no session key has');
  // Taken sixteen characters at a time, a text file given by mistake would make keys that anyone can guess.
  if (binary.length > KEY_BYTES && /^(?=.*\n)[\t\n\r -~]*$/s.test(binary.toString('latin1'))) {
    throw invalid(origin, 'it is text, and session keys are binary, end to end, or in hex');
  }
  return Array.from({ length: binary.length / KEY_BYTES }, (_, index) =>
    Buffer.from(binary.subarray(index * KEY_BYTES, (index + 1) * KEY_BYTES)),
  );
}

/** `origin` says where the bytes came from, such as a file's path, for the `UserError` if they are not one key. */
export function parseKey(bytes: Buffer, origin: string): Buffer {
  const [key, ...others] = parseKeys(bytes, origin);
  if (!key || others.length > 0) throw invalid(origin, `it is a list of ${others.length + 1} keys, and one is needed`);
  return key;
}

function fileError(action: string, path: string, error: unknown, remedy: string): UserError {
  const problem =
    systemCode(error) === 'EEXIST' ? 'it already exists, and a key is never overwritten' : fileProblem(error);
  return new UserError('config', `Cannot ${action} the key file ${path}: ${problem}. ${remedy}`, { cause: error });
}

function readBounded(path: string): Promise<Buffer> {
  return readSmallFile(path).catch((error: unknown) => {
    throw fileError('read', path, error, `Check the path. ${HOW_TO_MAKE_ONE}`);
  });
}

export async function readKeyFile(path: string): Promise<Buffer> {
  return parseKey(await readBounded(path), path);
}

/** A key list is one or more keys end to end. */
export async function readKeyList(path: string, { mayBeEmpty = false } = {}): Promise<Buffer[]> {
  const bytes = await readBounded(path);
  return mayBeEmpty && decodeUnicode(bytes).trim() === '' ? [] : parseKeys(bytes, path);
}

export async function writeNewKeyFile(path: string, key = newKey()): Promise<void> {
  const fail = (error: unknown): never => {
    throw fileError('create', path, error, 'Choose another path.');
  };
  const file = await open(path, 'wx', OWNER_ONLY).catch(fail);
  try {
    await file.writeFile(key);
    await file.sync();
  } catch (error) {
    await rm(path, { force: true });
    fail(error);
  } finally {
    await file.close();
  }
}
