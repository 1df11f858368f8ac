import { readFileSync, statSync, symlinkSync, truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { keyId, newKey, parseKey, readKeyFile, readKeyList, writeNewKeyFile } from '../../core/link/keys';
import { scratch } from '../support/scratch';
import { seeded } from '../support/seeded';

const HEX = '8f01c2d3e4f5a6b7980a1b2c3d4e5f61';
const KEY = Buffer.from(HEX, 'hex');
const joined = (...parts) => Buffer.concat(parts.map((part) => Buffer.from(part)));
const configError = (text) => ({ name: 'UserError', kind: 'config', message: expect.stringContaining(text) });

function fileWith(bytes) {
  const path = join(scratch(), 'the key');
  writeFileSync(path, bytes);
  return path;
}

test('new keys have 16 bytes, none zero, and ids of their own', () => {
  const keys = Array.from({ length: 1000 }, newKey);
  expect(keys.filter((key) => key.length !== 16 || key.includes(0))).toEqual([]);
  expect(new Set(keys.map(keyId)).size).toBe(1000);
});

test("a key's id is a stored format", () => {
  expect(keyId(KEY)).toBe('e0b36faf1136931b');
});

test('a new key file is private, and nothing is overwritten', async () => {
  const folder = scratch();
  const path = join(folder, 'key');
  await writeNewKeyFile(path);
  const key = readFileSync(path);
  expect([statSync(path).mode & 0o777, key.length]).toEqual([0o600, 16]);
  await expect(writeNewKeyFile(path)).rejects.toMatchObject(configError('already exists'));
  expect(await readKeyFile(path)).toEqual(key);

  symlinkSync(join(folder, 'elsewhere'), join(folder, 'link'));
  await expect(writeNewKeyFile(join(folder, 'link'))).rejects.toMatchObject(configError('already exists'));
  await expect(writeNewKeyFile(join(folder, 'no/key'))).rejects.toMatchObject(configError('no such file or folder'));
});

test('every key is read back from each form that it may be saved in', () => {
  const property = fc.property(fc.uint8Array({ minLength: 16, maxLength: 16, min: 1 }), (bytes) => {
    const key = Buffer.from(bytes);
    const hex = key.toString('hex');
    const forms = [
      key,
      joined(key, '\n'),
      joined(key, '\r\n'),
      joined(hex),
      joined(` ${hex.toUpperCase().replace(/..../g, '$& ')}\r\n`),
      joined(`\uFEFF${hex}\n`),
      Buffer.from(`\uFEFF${hex}\r\n`, 'utf16le'),
    ];
    for (const form of forms) expect(parseKey(form, 'a form')).toEqual(key);
  });
  fc.assert(property, seeded());
});

test.each([
  ['ends in a newline', joined(KEY.subarray(1), '\n')],
  ['is sixteen hex digits', joined('0123456789abcdef')],
])('a binary key that %s is taken as it is', (_name, key) => {
  expect(parseKey(key, 'a key')).toEqual(key);
  expect(parseKey(joined(key, '\n'), 'a key')).toEqual(key);
});

test('a key list is keys end to end, or in hex', async () => {
  const other = newKey();
  for (const bytes of [joined(KEY, other), joined(KEY, other, '\n'), `${HEX}\n\n${other.toString('hex')}\n`]) {
    expect(await readKeyList(fileWith(bytes))).toEqual([KEY, other]);
  }
});

test.each([
  ['empty', '', 'holds no session key'],
  ['short', KEY.subarray(1), 'has 15 bytes'],
  ['long', joined(KEY, 'x'), 'has 17 bytes'],
  ['with a zero', joined(KEY.subarray(1), [0]), 'zero byte'],
  ['in hex with a digit lost', `${HEX.slice(1)}\n`, '31 hex digits'],
  ['of text', '/home/someone *(rw,root_squash)\n', 'it is text'],
  ['that is a list', joined(KEY, KEY), 'list of 2 keys'],
])('a key file %s is refused without showing its bytes', async (_name, bytes, problem) => {
  const path = fileWith(bytes);
  const error = await readKeyFile(path).catch((thrown) => thrown);
  expect(error).toMatchObject(configError(problem));
  expect(error.message).toContain(path);
  expect(error.message).toMatch(/^[ -~]*$/);
  expect(error.message).not.toContain(HEX.slice(4, 12));
});

test('a missing file, a folder and a huge file are explained', async () => {
  await expect(readKeyList(join(scratch(), 'none'))).rejects.toMatchObject(configError('no such file'));
  await expect(readKeyList(scratch())).rejects.toMatchObject(configError('is a folder'));
  const huge = fileWith('');
  truncateSync(huge, 2 ** 33);
  await expect(readKeyList(huge)).rejects.toMatchObject(configError('too large'));
});
