import { createHmac } from 'node:crypto';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { MAX_INNER_HANDLE_BYTES, Seal } from '../../core/access/seal';

const bytes = (maxLength: number) =>
  fc.uint8Array({ minLength: 1, maxLength, size: 'max' }).map((some) => Buffer.from(some));

test('a handle ends in OpenSSL’s HMAC of the rest, and any other bit in it is refused', () => {
  const [secret, path] = [Buffer.alloc(32, 7), Buffer.from('/export')];
  const key = createHmac('sha256', secret).update(path).digest();
  const seal = new Seal(secret, path);
  fc.assert(
    fc.property(bytes(MAX_INNER_HANDLE_BYTES), fc.nat(), (inner, bit) => {
      const handle = seal.wrap(inner);
      expect(handle.subarray(-8)).toEqual(
        createHmac('sha256', key).update(handle.subarray(0, -8)).digest().subarray(0, 8),
      );
      expect(seal.unwrap(handle)).toEqual(inner);
      handle[(bit >> 3) % handle.length] ^= 1 << (bit & 7);
      expect(seal.unwrap(handle)).toBeUndefined();
    }),
  );
  expect([seal.unwrap(Buffer.alloc(3)), seal.unwrap(Buffer.alloc(65))]).toEqual([undefined, undefined]);
});
