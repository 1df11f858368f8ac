import { randomBytes } from 'node:crypto';
import { mkdirSync, readFileSync, truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { FsError } from '../../core/fs/errors';
import type { FileSystem } from '../../core/fs/file-system';
import { silentLog } from '../../core/fs/log';
import { parseWorkspaceUrl } from '../../core/link/address';
import { dial } from '../../core/link/dial';
import { mountProgram } from '../../core/nfs/mount-server';
import { nfsProgram } from '../../core/nfs/server';
import { listen } from '../../core/rpc/listen';
import { RpcServer } from '../../core/rpc/server';
import { openDirectory } from '../../core/server/directory/open-directory';
import { createExtension } from '../../core/server/extension/program';
import { expectFailure } from '../contract/workbench';
import { startRelay } from '../support/relay';
import { scratch } from '../support/scratch';
import { Laptop, MiB, owner, snapshot } from './rig';

/** A server proxy over a real folder, some of whose calls the test replaces. */
async function awkwardServer(override: (real: FileSystem, directory: string) => Partial<FileSystem>, files = {}) {
  const folder = scratch();
  const [directory, stateDirectory] = [join(folder, 'export'), join(folder, 'state')];
  for (const path of [directory, stateDirectory]) mkdirSync(path);
  for (const [name, content] of Object.entries(files)) writeFileSync(join(directory, name), content as string);
  const real = await openDirectory({ path: directory, stateDirectory, log: silentLog });
  const standing = async () => ({ ...owner, privileged: true, readOnly: false });
  const replaced: Record<string | symbol, unknown> = { watch: undefined, standing, ...override(real.fs, directory) };
  const get = (fs, name) => (name in replaced ? replaced[name] : fs[name].bind(fs));
  const extension = createExtension(new Proxy(real.fs, { get }) as never, stateDirectory, silentLog);
  const mounts = mountProgram({ mount: async () => real.root, exports: async () => [] });
  const server = new RpcServer([nfsProgram(extension.fs, silentLog), mounts, extension.program], silentLog);
  const listener = await listen({ host: '127.0.0.1', port: 0, server, log: silentLog });
  const relay = await startRelay({ target: listener.port });
  const laptop = new Laptop(relay, {
    ...{ stateDirectory: join(folder, 'laptop'), cacheDirectory: join(folder, 'cache'), owner, log: silentLog },
    ...{ cacheBytes: 64 * MiB, writeThrough: false, pollSeconds: 0.2, offlineWaitSeconds: 0.3 },
    dial: () => dial(parseWorkspaceUrl(`gridmount://127.0.0.1:${relay.port}/x`), { identity: owner }),
  });
  onTestFinished(async () => {
    await laptop.close();
    await listener.close();
    extension.close();
    await real.close();
  });
  await laptop.open();
  await laptop.cache.connect();
  return { laptop, directory };
}

test('a quota error shows, also after a restart, and the data arrives once the quota is lifted', async () => {
  let overQuota = true;
  const { laptop, directory } = await awkwardServer((real) => ({
    write: (...call) => (overQuota ? Promise.reject(new FsError('DQUOT')) : real.write(...call)),
  }));
  await laptop.write('results', 'hard won');
  await expect(laptop.sync()).rejects.toThrow('disk quota exceeded');
  await laptop.reopen();
  await laptop.cache.connect();
  expect(laptop.cache.refusals()).toMatchObject([{ path: 'results', code: 'DQUOT' }]);
  await expect(laptop.sync()).rejects.toThrow('disk quota exceeded');
  overQuota = false;
  await expect.poll(() => snapshot(directory)).toEqual({ results: 'hard won' });
});

test.each([400_000, 3 * MiB])('%i unstable bytes are sent again when the commit’s verifier differs', async (size) => {
  let restarted = false;
  const { laptop, directory } = await awkwardServer((real, directory) => ({
    async commit(...call) {
      const reply = await real.commit(...call);
      if (restarted) return reply;
      restarted = true;
      truncateSync(join(directory, 'a'), 0);
      return { ...reply, verifier: randomBytes(8) };
    },
  }));
  const data = randomBytes(size);
  await laptop.write('a', data);
  await laptop.sync();
  expect([restarted, readFileSync(join(directory, 'a')).equals(data)]).toEqual([true, true]);
});

test('failing reads, listings and polls give errors, never a short file or an empty folder', async () => {
  let failing = false;
  const flaky =
    (real, name) =>
    (...call) =>
      failing ? Promise.reject(new FsError('IO')) : real[name](...call);
  const { laptop, directory } = await awkwardServer(
    (real) => Object.fromEntries(['read', 'readdir', 'getattr'].map((name) => [name, flaky(real, name)])),
    { cached: 'kept', unread: 'content' },
  );
  mkdirSync(join(directory, 'd'));
  writeFileSync(join(directory, 'd/inside'), '');
  await expect.poll(() => laptop.top.find('d')).toBeDefined();
  const [unread, folder] = [await laptop.top.find('unread'), await laptop.top.enter('d')];
  failing = true;
  await expectFailure(laptop.top.read(unread), 'IO');
  await expectFailure(folder.names(), 'IO');
  await expect.poll(() => laptop.top.names().catch((error) => error.code)).toBe('IO');
  failing = false;
  await expect.poll(() => laptop.tree()).toEqual(snapshot(directory));
});

test('short reads and short writes are completed', async () => {
  const data = randomBytes(MiB);
  const { laptop, directory } = await awkwardServer(
    (real) => ({
      read: (caller, file, offset, count) => real.read(caller, file, offset, Math.min(count, 30_001)),
      write: (caller, file, offset, bytes, how) => real.write(caller, file, offset, bytes.subarray(0, 30_001), how),
    }),
    { theirs: data },
  );
  expect((await laptop.bytes('theirs')).equals(data)).toBe(true);
  await laptop.write('mine', data);
  await laptop.sync();
  expect(readFileSync(join(directory, 'mine')).equals(data)).toBe(true);
});

test('a listing with a slash in a name, or with the root inside itself, harms nothing', async () => {
  const { laptop } = await awkwardServer(
    (real) => ({
      async readdir(...call) {
        const page = await real.readdir(...call);
        const [self, file] = [page.entries[0], page.entries.at(-1)!];
        const odd = [
          { ...file, name: Buffer.from('../../escape') },
          { ...self, name: Buffer.from('loop') },
        ];
        return { ...page, entries: [...odd, ...page.entries] };
      },
    }),
    { honest: 'text' },
  );
  expect(await laptop.tree()).toEqual({ honest: 'text' });
});
