import { expect, test } from 'vitest';
import { NfsClient } from '../../core/nfs/client';
import { MAX_TRANSFER_BYTES, NfsProcedure } from '../../core/nfs/protocol';
import { RpcRejection } from '../../core/rpc/channel';
import { XdrReader } from '../../core/rpc/xdr';
import { gate, ROOT, words } from '../rpc/fixtures';
import { ATTRIBUTE_WORDS, ATTRIBUTES, HANDLE, serveMock } from './fixtures';

const NAME = Buffer.from('name');
const HANDLE_WORDS = [4, HANDLE.readUInt32BE()];
const FIRST_PAGE = { cookie: 0n, limit: 10, detailed: false };

/** A client of a server that gives these results in turn, and must be asked for exactly these procedures. */
function scripted(...script) {
  return new NfsClient({
    async call({ procedure }) {
      const [name, ...results] = script.shift();
      if (procedure !== NfsProcedure[name]) throw new RpcRejection('auth', `expected ${name}`);
      return new XdrReader(words(...results));
    },
  });
}

/** Names have at most four bytes here. */
function page(eof, ...entries) {
  const nameWords = (name) => (name === '' ? [0] : [name.length, Buffer.from(name.padEnd(4, '\0')).readUInt32BE()]);
  const entryWords = entries.flatMap(([name, cookie]) => [1, 0, 9, ...nameWords(name), 0, cookie]);
  return ['readdir', 0, 0, 0, 0, ...entryWords, 0, eof ? 1 : 0];
}

async function namesFrom(client, request = FIRST_PAGE) {
  const { entries, eof } = await client.readdir(ROOT, HANDLE, request);
  return [entries.map(({ name }) => name.toString()), eof];
}

const getattrReply = ['getattr', 0, ...ATTRIBUTE_WORDS];
const bareLookupReply = ['lookup', 0, ...HANDLE_WORDS, 0, 0];
const entry = { handle: HANDLE, attributes: ATTRIBUTES };

test('what a server leaves out after LOOKUP or CREATE is asked for', async () => {
  const create = (client) => client.create(ROOT, HANDLE, NAME, { kind: 'guarded', attributes: {} });
  expect(await scripted(bareLookupReply, getattrReply).lookup(ROOT, HANDLE, NAME)).toEqual(entry);
  expect(await create(scripted(['create', 0, 1, ...HANDLE_WORDS, 0, 0, 0], getattrReply))).toMatchObject(entry);
  expect(await create(scripted(['create', 0, 0, 0, 0, 0], bareLookupReply, getattrReply))).toMatchObject(entry);
});

const read = (client) => client.read(ROOT, HANDLE, 0n, 4);
const write = (client) => client.write(ROOT, HANDLE, 0n, NAME, 'file');
const list = (client) => client.readdir(ROOT, HANDLE, { ...FIRST_PAGE, cookie: 5n });

test.each([
  ['cut short', ['getattr', 0, 1, 2], (client) => client.getattr(ROOT, HANDLE)],
  [
    'with an unknown type of file',
    ['getattr', 0, 9, ...ATTRIBUTE_WORDS.slice(1)],
    (client) => client.getattr(ROOT, HANDLE),
  ],
  ['with an empty handle', ['lookup', 0, 0, 0, 0], (client) => client.lookup(ROOT, HANDLE, NAME)],
  ['with more data than was asked for', ['read', 0, 0, 8, 0, 8, 1, 2], read],
  ['with less data than it says', ['read', 0, 0, 4, 1, 2, 1], read],
  ['with no data and no end of file', ['read', 0, 0, 0, 0, 0], read],
  ['that wrote more than was sent', ['write', 0, 0, 0, 5, 2, 0, 0], write],
  ['that wrote nothing', ['write', 0, 0, 0, 0, 2, 0, 0], write],
  ['with no entries and no end', page(false), list],
  ['that leads back to the same page', page(false, ['a', 5]), list],
  ['that leads back to the start', page(false, ['a', 0]), list],
])('a reply %s is an IO error', async (_name, reply, call) => {
  await expect(call(scripted(reply))).rejects.toMatchObject({
    code: 'IO',
    message: expect.stringContaining('malformed'),
  });
});

test('names that no folder can hold are left out, and never make a page empty', async () => {
  const mixed = page(true, ['.', 1], ['../x', 2], ['', 3], ['a\0b', 4], ['good', 5]);
  expect(await namesFrom(scripted(mixed))).toEqual([['.', 'good'], true]);
  expect(await namesFrom(scripted(page(false, ['/', 1]), page(false, ['next', 2])))).toEqual([['next'], false]);
  const endless = Array.from({ length: 100 }, (_, index) => page(false, ['/', index + 1]));
  await expect(namesFrom(scripted(...endless))).rejects.toMatchObject({ code: 'IO' });
});

test('a page cut down to the limit is not the last', async () => {
  expect(await namesFrom(scripted(page(true, ['a', 1], ['b', 2])), { ...FIRST_PAGE, limit: 1 })).toEqual([
    ['a'],
    false,
  ]);
});

test('a server without READDIRPLUS is listed with READDIR', async () => {
  const client = scripted(['readdirplus', 10_004, 0], page(true, ['a', 1]));
  expect(await namesFrom(client, { ...FIRST_PAGE, detailed: true })).toEqual([['a'], true]);
});

test('transfer sizes are held to what a record can carry', async () => {
  const sizes = [64 << 20, 64 << 20, 4096];
  const capabilities = await scripted(['fsinfo', 0, 0, ...sizes, ...sizes, 4096, 1, 0, 0, 1, 27]).fsinfo(ROOT, HANDLE);
  expect(capabilities).toMatchObject({ maxRead: MAX_TRANSFER_BYTES, maxWrite: MAX_TRANSFER_BYTES });
});

test("a caller's signal ends its wait, and the connection goes on", async () => {
  const answer = gate();
  const { client } = await serveMock({ getattr: () => answer.opened.then(() => ATTRIBUTES) });
  const interruption = new AbortController();
  const waiting = client.getattr({ ...ROOT, signal: interruption.signal }, HANDLE);
  interruption.abort();
  await expect(waiting).rejects.toMatchObject({ code: 'INTR' });
  answer.open();
  expect(await client.getattr(ROOT, HANDLE)).toEqual(ATTRIBUTES);
});
