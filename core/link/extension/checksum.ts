import { createHash, type Hash } from 'node:crypto';
import { digest, leadingNumber } from '../../fs/digest';

export const CHECKSUM_BYTES = 6;

/** Detects damage, not forgery. SHA-1 is the fastest digest that every supported runtime has. */
export function startChecksum(): Hash {
  return createHash('sha1');
}

export function finishChecksum(running: Hash): number {
  return running.digest().readUIntBE(0, CHECKSUM_BYTES);
}

export function checksum(data: Buffer): number {
  return leadingNumber(digest('sha1', data), CHECKSUM_BYTES);
}
