import fc from 'fast-check';
import { expect } from 'vitest';

const TELLING_WORDS = [0, 1, 2, 255, 256, 4097, 65_537, 2 ** 31 - 1, 2 ** 31, 2 ** 32 - 1];

const edit = fc.oneof(
  fc.record({ at: fc.nat(), word: fc.constantFrom(...TELLING_WORDS) }),
  fc.record({ at: fc.nat(), flip: fc.integer({ min: 1, max: 255 }) }),
  fc.record({ at: fc.nat(), insert: fc.uint8Array({ minLength: 1, maxLength: 8 }) }),
  fc.record({ at: fc.nat(), drop: fc.constantFrom(1, 4, Infinity) }),
);

export const edits = fc.array(edit, { minLength: 1, maxLength: 3 });

export type Edits = typeof edits extends fc.Arbitrary<infer T> ? T : never;

/** Damages a copy. Whole words get the values that lengths and counts go wrong with. */
export function mutate(original: Buffer, changes: Edits) {
  let bytes = Buffer.from(original);
  for (const change of changes) {
    if (bytes.length < 4) break;
    const at = change.at % (bytes.length - 3);
    if ('word' in change) bytes.writeUInt32BE(change.word, at & ~3);
    else if ('flip' in change) bytes[change.at % bytes.length] ^= change.flip;
    else if ('insert' in change) bytes = Buffer.concat([bytes.subarray(0, at), change.insert, bytes.subarray(at)]);
    else bytes = Buffer.concat([bytes.subarray(0, at), bytes.subarray(at + change.drop)]);
  }
  return bytes;
}

/** The work succeeds, or fails with one of the errors given, and sets little memory aside either way. */
export async function expectOrderly(work: () => unknown, ...errors: (new (...args: never[]) => Error)[]) {
  const before = process.memoryUsage().arrayBuffers;
  try {
    await work();
  } catch (error) {
    if (!errors.some((kind) => error instanceof kind)) throw error;
  }
  expect(process.memoryUsage().arrayBuffers - before).toBeLessThan(32 * 2 ** 20);
}
