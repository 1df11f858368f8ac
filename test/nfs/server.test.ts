import { existsSync, readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { expect, onTestFinished, test } from 'vitest';
import { FsError } from '../../core/fs/errors';
import { NFS, NfsProcedure } from '../../core/nfs/protocol';
import { readListing } from '../../core/nfs/result-codec';
import { encodeCall } from '../../core/rpc/message';
import { openRawClient, ROOT, words } from '../rpc/fixtures';
import { startRelay } from '../support/relay';
import { waitFor } from '../support/wait';
import { seeded } from '../support/seeded';
import { ATTRIBUTES, HANDLE, serveFolder, serveMock, VERIFIER } from './fixtures';

const request = (name, writeArguments) => ({ ...NFS, procedure: NfsProcedure[name], identity: ROOT, writeArguments });
const failingWith = (error) => new Proxy({}, { get: () => () => Promise.reject(error) });

// From RFC 1813: absent attributes take one word, and an absent wcc_data two.
const failureWords = {
  ...{ getattr: 0, setattr: 2, lookup: 1, access: 1, readlink: 1, read: 1, write: 2, create: 2, mkdir: 2, symlink: 2 },
  ...{ mknod: 2, remove: 2, rmdir: 2, rename: 4, link: 3, readdir: 1, readdirplus: 1, fsstat: 1, fsinfo: 1 },
  ...{ pathconf: 1, commit: 2 },
};

test.each(Object.entries(failureWords))('a failed %s has its own failure body', async (name, count) => {
  const { connection } = await serveMock(failingWith(new FsError('STALE')));
  // Zeros are valid arguments to everything, but for MKNOD's type.
  const args = words(0, 0, name === 'mknod' ? 7 : 0, ...Array(12).fill(0));
  const results = await connection.call(request(name, (writer) => writer.fixedOpaque(args)));
  expect(results.rest()).toEqual(words(70, ...Array(count).fill(0)));
});

test.each([
  [new FsError('UNREACHABLE'), 'JUKEBOX'],
  [new FsError('INTR'), 'JUKEBOX'],
  [new TypeError('a bug'), 'IO'],
])('%s reaches the client as %s', async (error, code) => {
  const { client } = await serveMock(failingWith(error));
  await expect(client.getattr(ROOT, HANDLE)).rejects.toMatchObject({ code });
});

test.each([
  ['mknod', 'of a plain file', 10_007, (args) => args.string('name').uint32(1)],
  ['lookup', 'of a huge name', 63, (args) => args.string('n'.repeat(5000))],
  ['write', 'of more than it carries', 22, (args) => args.uint64(0n).uint32(9).uint32(0).string('short')],
])('a %s %s is refused before it reaches the file system', async (name, _what, status, writeRest) => {
  const { connection } = await serveMock(failingWith(new FsError('STALE')));
  expect((await connection.call(request(name, (args) => writeRest(args.opaque(HANDLE))))).uint32()).toBe(status);
});

test('a listing keeps to the sizes asked for, and still gives every name once', async () => {
  const entries = Array.from({ length: 60 }, (_, index) => ({
    name: Buffer.from(`${index}`.padEnd(1 + ((index * 37) % 200), 'x')),
    ...{ fileId: 1n, cookie: BigInt(index + 1), handle: HANDLE, attributes: ATTRIBUTES },
  }));
  const { connection } = await serveMock({
    async readdir(_caller, _directory, { cookie, limit }) {
      const end = Number(cookie) + limit;
      return {
        entries: entries.slice(Number(cookie), end),
        eof: end >= 60,
        verifier: VERIFIER,
        attributes: ATTRIBUTES,
      };
    },
  });
  const list = (detailed, cookie, dircount, maxcount) =>
    connection.call(
      request(detailed ? 'readdirplus' : 'readdir', (args) => {
        args.opaque(HANDLE).uint64(cookie).fixedOpaque(VERIFIER);
        (detailed ? args.uint32(dircount) : args).uint32(maxcount);
      }),
    );

  const sizes = [fc.integer({ min: 1, max: 3000 }), fc.integer({ min: 450, max: 9000 })];
  const property = fc.asyncProperty(fc.boolean(), ...sizes, async (detailed, dircount, maxcount) => {
    const seen = [];
    for (let eof = false; !eof;) {
      const cookie = seen.at(-1)?.cookie ?? 0n;
      const results = await list(detailed, cookie, dircount, maxcount);
      expect(results.uint32()).toBe(0);
      expect(results.rest().length).toBeLessThanOrEqual(maxcount);
      const page = readListing(results, detailed, cookie);
      const nameBytes = page.entries.reduce((sum, { name }) => sum + 20 + name.length, 0);
      if (detailed && page.entries.length > 1) expect(nameBytes).toBeLessThanOrEqual(dircount);
      seen.push(...page.entries);
      eof = page.eof;
    }
    expect(seen.map(({ name }) => `${name}`)).toEqual(entries.map(({ name }) => `${name}`));
  });
  await fc.assert(property, seeded(40));
  for (const detailed of [false, true]) expect((await list(detailed, 0n, 120, 120)).uint32()).toBe(10_005);
});

test.each([
  ['remove', (args) => args, []],
  ['rename', (args, root) => args.opaque(root).string('new'), ['new']],
])(
  'when the reply to a %s is lost, the repeat on a new connection gets the first result',
  async (name, writeRest, left) => {
    const server = await serveFolder();
    onTestFinished(server.close);
    const relay = await startRelay({ target: server.port, capture: true });
    onTestFinished(relay.close);
    writeFileSync(join(server.path, 'old'), '');
    const message = (xid) =>
      encodeCall(
        xid,
        request(name, (args) => writeRest(args.opaque(server.root).string('old'), server.root)),
      ).toBuffer();
    const statusIn = (reply) => reply.readUInt32BE(24);

    relay.goSilent('toClient');
    (await openRawClient(relay.port)).send(message(1));
    await waitFor('the reply', () => relay.captured('toClient').length > 0);
    const lost = relay.captured('toClient').subarray(4);
    expect(existsSync(join(server.path, 'old'))).toBe(false);
    relay.drop();
    relay.restore();

    const client = await openRawClient(relay.port);
    expect(await client.exchange(message(1))).toEqual(lost);
    expect([statusIn(lost), statusIn(await client.exchange(message(2)))]).toEqual([0, 2]);
    expect(readdirSync(server.path)).toEqual(left);
  },
);
