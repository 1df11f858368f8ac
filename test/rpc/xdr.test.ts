import fc from 'fast-check';
import { expect, test } from 'vitest';
import { XdrError, XdrReader, XdrWriter } from '../../core/rpc/xdr';
import { seeded } from '../support/seeded';
import { words } from './fixtures';

const bytes = fc.oneof(
  fc.uint8Array({ maxLength: 40 }).map((array) => Buffer.from(array)),
  fc.integer({ min: 4090, max: 70_000 }).map((length) => Buffer.alloc(length, length)),
);

const field = fc.oneof(
  fc.tuple(fc.constant('uint32'), fc.integer({ min: 0, max: 2 ** 32 - 1 })),
  fc.tuple(fc.constant('int32'), fc.integer()),
  fc.tuple(fc.constant('uint64'), fc.bigInt(0n, 2n ** 64n - 1n)),
  fc.tuple(fc.constant('bool'), fc.boolean()),
  fc.tuple(fc.constant('string'), fc.string({ unit: 'grapheme' })),
  fc.tuple(fc.constant('opaque'), bytes),
);

test('any sequence of values comes back as it was written', () => {
  const comparable = (value) => (Buffer.isBuffer(value) ? value.toString('hex') : value);
  const property = fc.property(fc.array(field, { maxLength: 30 }), (fields) => {
    const writer = new XdrWriter();
    for (const [type, value] of fields) writer[type](value);
    const encoded = new XdrWriter().append(writer).toBuffer();
    expect([encoded.length, encoded.length % 4]).toEqual([writer.length, 0]);
    const reader = new XdrReader(encoded);
    for (const [type, value] of fields) expect(comparable(reader[type](Infinity))).toBe(comparable(value));
    expect(reader.rest()).toHaveLength(0);
  });
  fc.assert(property, seeded());
});

test('the encoding is big-endian and padded with zeros', () => {
  const writer = new XdrWriter().int32(-2).uint64(0x0102030405060708n).string('abcde');
  const writeOne = (value) => writer.uint32(value);
  writer.array([7, 8], writeOne).optional(undefined, writeOne).optional(0, writeOne).list([9], writeOne);
  const expected = words(0xfffffffe, 0x01020304, 0x05060708, 5, 0x61626364, 0x65000000, 2, 7, 8, 0, 1, 0, 1, 9, 0);
  expect(writer.toBuffer()).toEqual(expected);
});

test.each([
  ['a short word', Buffer.alloc(3), (reader) => reader.uint32()],
  ['a bool of 2', words(2), (reader) => reader.bool()],
  ['an opaque over its limit', words(5, 0, 0), (reader) => reader.opaque(4)],
  ['an opaque longer than the message', words(0xffffffff, 0), (reader) => reader.opaque(Infinity)],
  ['an opaque without its padding', words(1, 0).subarray(0, 5), (reader) => reader.opaque(4)],
  ['an array longer than the message', words(0xffffffff, 0), (r) => r.array(Infinity, () => r.uint32())],
  ['a list without an end', words(1, 0), (reader) => reader.list(() => reader.uint32())],
])('%s is an XdrError', (_name, message, read) => {
  expect(() => read(new XdrReader(message))).toThrow(XdrError);
});

test('a number that does not fit is refused, not wrapped', () => {
  expect(() => new XdrWriter().uint32(2 ** 32)).toThrow(RangeError);
  expect(() => new XdrWriter().uint64(-1n)).toThrow(RangeError);
});

test('bulk data is never copied, and a handle does not keep its record alive', () => {
  const data = Buffer.alloc(1 << 20);
  const writer = new XdrWriter().opaque(Buffer.alloc(32)).opaque(data);
  expect(new XdrWriter().append(writer).toParts().includes(data)).toBe(true);

  const record = writer.toBuffer();
  const reader = new XdrReader(record);
  expect(reader.opaque(64).buffer.byteLength).toBe(32);
  expect(reader.opaque(Infinity).buffer === record.buffer).toBe(true);
});
