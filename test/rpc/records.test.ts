import fc from 'fast-check';
import { expect, onTestFinished, test, vi } from 'vitest';
import { MAX_RECORD_BYTES, RecordReader } from '../../core/rpc/records';
import { XdrError } from '../../core/rpc/xdr';
import { seeded } from '../support/seeded';
import { fragment, words } from './fixtures';

const bytes = fc.uint8Array({ maxLength: 50 }).map((array) => Buffer.from(array));

test('records come out whole, however they are cut into fragments and chunks', () => {
  const records = fc.array(fc.array(bytes, { minLength: 1, maxLength: 5 }), { maxLength: 6 });
  const chunkSizes = fc.array(fc.integer({ min: 1, max: 90 }), { minLength: 1 });
  const property = fc.property(records, chunkSizes, (fragmented, sizes) => {
    let stream = Buffer.concat(
      fragmented.flatMap((pieces) => pieces.map((piece, index) => fragment(piece, index === pieces.length - 1))),
    );
    const reader = new RecordReader();
    const found = [];
    for (let turn = 0; stream.length > 0; turn++) {
      const size = sizes[turn % sizes.length];
      found.push(...reader.push(stream.subarray(0, size)));
      stream = stream.subarray(size);
    }
    expect(found).toEqual(fragmented.map((pieces) => Buffer.concat(pieces)));
  });
  fc.assert(property, seeded());
});

test('a record of many tiny fragments takes memory in proportion to its size', () => {
  const count = 100_000;
  const stream = Buffer.concat([...Array(count).fill(fragment(Buffer.from('x'), false)), fragment(Buffer.alloc(0))]);
  const allocate = vi.spyOn(Buffer, 'allocUnsafe');
  onTestFinished(() => allocate.mockRestore());
  const [record] = new RecordReader().push(stream);
  const allocated = allocate.mock.calls.reduce((sum, [size]) => sum + size, 0);
  expect(record.toString()).toBe('x'.repeat(count));
  expect(allocated).toBeGreaterThanOrEqual(count);
  expect(allocated).toBeLessThan(4 * count);
});

test('the limit is on the whole record, and applies before the bytes arrive', () => {
  const half = Buffer.alloc(MAX_RECORD_BYTES / 2);
  const reader = new RecordReader();
  reader.push(fragment(half, false));
  expect(reader.push(fragment(half))[0].length).toBe(MAX_RECORD_BYTES);
  reader.push(fragment(half, false));
  expect(() => reader.push(words(half.length + 1))).toThrow(XdrError);
});
