import { expect, test } from 'vitest';
import { FsError } from '../../core/fs/errors';
import { MountClient } from '../../core/nfs/mount-client';
import { mountProgram } from '../../core/nfs/mount-server';
import { XdrReader } from '../../core/rpc/xdr';
import { LOOPBACK, openConnection, ROOT, servePrograms, words } from '../rpc/fixtures';
import { HANDLE } from './fixtures';

const EXPORTS = [
  { path: Buffer.from('/work'), clients: ['one.example', '192.0.2.0/24'] },
  { path: Buffer.from('/caf\xe9', 'latin1'), clients: [] },
];

/** Returns a way to make clients, each of which the server takes for the holder of the next of the keys. */
async function start(mount = async () => HANDLE, keyIds = []) {
  const secure = async (stream) => ({ stream, keyId: keyIds.shift() });
  const port = await servePrograms([mountProgram({ mount, exports: async () => EXPORTS })], { secure });
  return async () => new MountClient(await openConnection(port));
}

const mounted = async (client) => (await client.dump(ROOT)).map(({ host, path }) => `${host}:${path}`);

test('exports are listed, and mounts are remembered until they are unmounted', async () => {
  const client = await (await start())();
  expect(await client.exports(ROOT)).toEqual(EXPORTS);
  for (const path of ['/work/a', '/work/b', '/work/b'])
    expect(await client.mount(ROOT, Buffer.from(path))).toEqual(HANDLE);
  expect(await mounted(client)).toEqual([`${LOOPBACK}:/work/a`, `${LOOPBACK}:/work/b`]);
  await client.unmount(ROOT, Buffer.from('/work/a'));
  expect(await mounted(client)).toEqual([`${LOOPBACK}:/work/b`]);
  await client.unmountAll(ROOT);
  expect(await mounted(client)).toEqual([]);
});

test("the list of mounts shows neither an unadvertised path nor another key's", async () => {
  const connect = await start(undefined, ['first', 'second']);
  const [first, second] = [await connect(), await connect()];
  for (const path of ['/work-secret', '/work/mine']) await first.mount(ROOT, Buffer.from(path));
  expect(await mounted(second)).toEqual([]);
  await second.unmountAll(ROOT);
  expect(await mounted(first)).toEqual([`${LOOPBACK}:/work/mine`]);
});

test.each([
  ['ACCES', 'ACCES'],
  ['NOENT', 'NOENT'],
  ['UNREACHABLE', 'IO'],
])("a mount that fails with %s gives MOUNT's %s and is not remembered", async (thrown, code) => {
  const client = await (await start(() => Promise.reject(new FsError(thrown))))();
  await expect(client.mount(ROOT, Buffer.from('/work'))).rejects.toMatchObject({ code });
  expect(await mounted(client)).toEqual([]);
});

test('an export that takes only Kerberos is refused by name', async () => {
  const client = new MountClient({ call: async () => new XdrReader(words(0, 4, 1, 1, 390_003)) });
  await expect(client.mount(ROOT, Buffer.from('/work'))).rejects.toThrow('Kerberos');
});
