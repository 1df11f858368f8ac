import { readFileSync, rmSync } from 'node:fs';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { FsError } from '../../core/fs/errors';
import type { Listing } from '../../core/fs/file-system';
import { isDotName, isPlainName } from '../../core/fs/names';
import { UserError } from '../../core/fs/user-error';
import { withoutExtension } from '../../core/link/plain-only';
import type { Remote } from '../../core/link/remote';
import { NfsClient } from '../../core/nfs/client';
import { NFS } from '../../core/nfs/protocol';
import { MAX_RECORD_BYTES } from '../../core/rpc/records';
import { XdrReader } from '../../core/rpc/xdr';
import { testSite } from '../cache/rig';
import { expectFailure } from '../contract/workbench';
import { serveMock } from '../nfs/fixtures';
import { fragment, openConnection, serveSockets, words } from '../rpc/fixtures';
import { seeded } from '../support/seeded';
import { edits, type Edits, expectOrderly, mutate } from './mutation';

test.each([
  ['a record over the limit', words(0x8000_0000 + MAX_RECORD_BYTES + 1)],
  ['fragments that add up to too much', Buffer.concat([fragment(Buffer.alloc(8), false), words(MAX_RECORD_BYTES)])],
  ['an empty record', words(0x8000_0000)],
  ['a call in place of a reply', fragment(words(1, 0, 2, NFS.program, 3, 0, 0, 0, 0, 0))],
  ['a web page', Buffer.from('HTTP/1.1 400 Bad Request\r\n\r\n')],
])('%s ends the connection, and fails the calls on it', async (_, reply) => {
  const connection = await openConnection(
    await serveSockets((socket) => socket.once('data', () => socket.write(reply))),
  );
  await expect(connection.call({ ...NFS, procedure: 0 })).rejects.toMatchObject({ code: 'UNREACHABLE' });
  await connection.closed;
});

/** A real server, one of whose replies is damaged after it has been decrypted. */
function damaging(remote: Remote, damage: { after: number; changes: Edits }, extended: boolean): Remote {
  const base = extended ? remote.channel : withoutExtension(remote.channel);
  const channel = {
    async call(request) {
      const reply = await base.call(request);
      return damage.after-- === 0 ? new XdrReader(mutate(reply.rest(), damage.changes)) : reply;
    },
  };
  return { ...remote, channel, fs: new NfsClient(channel) };
}

test.each([
  ['a server proxy', true],
  ['a plain server', false],
])('a damaged reply from %s is an error at worst, and costs no unsent work', async (_, extended) => {
  const site = await testSite();
  site.put({ 'a/b/deep': 'deep', 'a/file': 'file', top: 'top' });
  let runs = 0;
  const holds = async (after: number, changes: Edits) => {
    const damage = { after: Infinity, changes };
    const laptop = await site.laptop({
      dial: async () => damaging(await site.dialThrough(site.port), damage, extended),
    });
    const name = `mine-${++runs}`;
    try {
      laptop.cache.pauseUploads(true);
      await laptop.write(name, 'my only copy');
      damage.after = after;
      await expectOrderly(
        async () => {
          const folder = await laptop.top.enter('a');
          for (const { name: listed } of await folder.list({ detailed: true })) {
            expect(isPlainName(listed) || isDotName(listed)).toBe(true);
          }
          for (const path of ['a/b/deep', 'a/file', 'top']) {
            await folder.fs.read(folder.caller, await laptop.top.find(path), 0n, 4096);
          }
        },
        FsError,
        UserError,
      );
      damage.after = Infinity;
      await laptop.reopen();
      await laptop.sync();
      expect(readFileSync(site.path(name), 'utf8')).toBe('my only copy');
      rmSync(site.path(name));
      expect(site.tree()).toEqual({ a: '/', 'a/b': '/', 'a/b/deep': 'deep', 'a/file': 'file', top: 'top' });
    } finally {
      await laptop.cache.close();
    }
  };
  await fc.assert(fc.asyncProperty(fc.nat(extended ? 2 : 6), edits, holds), { ...seeded(12), endOnFailure: true });
});

test.each([
  ['a server proxy', true],
  ['a plain server', false],
])('nor does one from %s while connecting or uploading', async (_, extended) => {
  const site = await testSite();
  let runs = 0;
  const holds = async (after: number, changes: Edits) => {
    const damage = { after: Infinity, changes };
    const laptop = await site.laptop({
      dial: async () => damaging(await site.dialThrough(site.port), damage, extended),
    });
    const work = `work ${++runs}`;
    try {
      laptop.cache.pauseUploads(true);
      await laptop.write(work, work);
      await laptop.reopen(() => (damage.after = after));
      await expectOrderly(() => laptop.cache.sync(AbortSignal.timeout(5000)), FsError, UserError);
      damage.after = Infinity;
      await laptop.reopen();
      await laptop.sync();
      expect(Object.values(site.tree())).toContain(work);
    } finally {
      await laptop.cache.close();
    }
  };
  await fc.assert(fc.asyncProperty(fc.nat(extended ? 7 : 11), edits, holds), { ...seeded(10), endOnFailure: true });
});

/** A plain server whose listings of a folder other than the top are the test's. */
async function listedBy(page: (real: Listing) => Listing) {
  const site = await testSite();
  site.put({ 'folder/honest': 'text' });
  return site.laptop({
    async dial() {
      const remote = await site.dialThrough(site.port);
      const readdir = async (caller, directory, request) => {
        if (directory.equals(remote.root)) return remote.fs.readdir(caller, directory, request);
        return page(await remote.fs.readdir(caller, directory, { ...request, cookie: 0n, verifier: undefined }));
      };
      const { client } = await serveMock(
        new Proxy(remote.fs, { get: (fs, name) => (name === 'readdir' ? readdir : fs[name].bind(fs)) }),
      );
      return { ...remote, fs: client, channel: withoutExtension(remote.channel) };
    },
  });
}

test('names that no folder can hold are left out, and the dots cannot be redirected', async () => {
  const laptop = await listedBy((real) => {
    const file = real.entries.find(({ name }) => !isDotName(name))!;
    const odd = ['..', '.', '', '/', 'a/b', '../honest', 'a\0b', 'n'.repeat(256)];
    return { ...real, entries: [file, ...odd.map((name) => ({ ...file, name: Buffer.from(name) }))] };
  });
  expect(await laptop.tree()).toEqual({ folder: '/', 'folder/honest': 'text' });
  expect(await laptop.top.find('folder/..')).toEqual(laptop.top.root);
});

test.each<[string, (real: Listing) => Listing]>([
  ['stands still', (real) => ({ ...real, entries: [], eof: false })],
  ['goes round in a circle', (real) => ({ ...real, eof: false })],
])(
  'a listing that %s is an error',
  async (_, page) => {
    const laptop = await listedBy(page);
    await expectFailure((await laptop.top.enter('folder')).names(), 'IO');
  },
  20_000,
);
