import * as crypto from 'node:crypto';
import type { ByteString } from './byte-string';

type OneShot = (algorithm: string, data: Buffer, encoding: 'latin1') => string;

/** From Node 20.12. For a few bytes it is several times quicker than a `Hash`. */
const oneShot = (crypto as unknown as { hash?: OneShot }).hash;

export function digest(algorithm: 'sha1' | 'sha256', data: Buffer): ByteString {
  return oneShot?.(algorithm, data, 'latin1') ?? crypto.createHash(algorithm).update(data).digest().toString('latin1');
}

/** The first bytes as a big-endian number. At most six fit. */
export function leadingNumber(bytes: ByteString, count: number): number {
  let number = 0;
  for (let at = 0; at < count; at++) number = number * 256 + bytes.charCodeAt(at);
  return number;
}
