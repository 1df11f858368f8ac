import { mkdirSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import type { FileSystem } from '../../core/fs/file-system';
import { silentLog } from '../../core/fs/log';
import { NfsClient } from '../../core/nfs/client';
import { mountProgram } from '../../core/nfs/mount-server';
import { FILE_TYPES } from '../../core/nfs/protocol';
import { nfsProgram } from '../../core/nfs/server';
import { listen } from '../../core/rpc/listen';
import { RpcServer } from '../../core/rpc/server';
import { openDirectory } from '../../core/server/directory/open-directory';
import { LOOPBACK, openConnection, servePrograms } from '../rpc/fixtures';
import { makeScratch, removeScratch } from '../support/scratch';

export const HANDLE = Buffer.from('four');
export const VERIFIER = Buffer.from('verifier');

export const ATTRIBUTES = {
  type: 'file',
  mode: 0o644,
  nlink: 1,
  uid: 2,
  gid: 3,
  size: 4n,
  used: 5n,
  device: { major: 6, minor: 7 },
  fsid: 8n,
  fileId: 9n,
  atime: 10_000_000_011n,
  mtime: 12_000_000_013n,
  ctime: 14_000_000_015n,
} as const;

/** `ATTRIBUTES` as RFC 1813's fattr3. */
export const ATTRIBUTE_WORDS = [1, 0o644, 1, 2, 3, 0, 4, 0, 5, 6, 7, 0, 8, 0, 9, 10, 11, 12, 13, 14, 15];

const plain = { noNullPrototype: true };
export const record = (fields) => fc.record(fields, plain);
export const uint32 = fc.integer({ min: 0, max: 2 ** 32 - 1 });
export const uint64 = fc.bigInt(0n, 2n ** 64n - 1n);
export const time = fc.bigInt(0n, 2n ** 32n * 10n ** 9n - 1n);
export const optional = (arbitrary) => fc.option(arbitrary, { nil: undefined });
export const bytes = (minLength, maxLength) =>
  fc.uint8Array({ minLength, maxLength }).map((array) => Buffer.from(array));
export const device = record({ major: uint32, minor: uint32 });
const mode = fc.nat(0o7777);
const timeChange = fc.oneof(time, fc.constant('now'));

export const attributes = record({
  ...{ type: fc.constantFrom(...FILE_TYPES.slice(1)), mode, nlink: uint32, uid: uint32, gid: uint32, device },
  ...{ size: uint64, used: uint64, fsid: uint64, fileId: uint64, atime: time, mtime: time, ctime: time },
});

export const changes = fc.record(
  { mode, uid: uint32, gid: uint32, size: uint64, atime: timeChange, mtime: timeChange },
  { ...plain, requiredKeys: [] },
);

/** Serves as much of a file system as the test needs, until the test ends. */
export async function serveMock(fs: Partial<FileSystem>) {
  const port = await servePrograms([nfsProgram(fs as FileSystem, silentLog)]);
  const connection = await openConnection(port);
  return { port, connection, client: new NfsClient(connection) };
}

/** Our NFS and MOUNT servers straight over a new folder, which they export as /export. */
export async function serveFolder() {
  const stateDirectory = makeScratch();
  const path = join(stateDirectory, 'export');
  mkdirSync(path);
  const { fs, root, close } = await openDirectory({ path, stateDirectory, log: silentLog });
  const mountable = {
    mount: async () => root,
    exports: async () => [{ path: Buffer.from('/export'), clients: ['*'] }],
  };
  const server = new RpcServer([nfsProgram(fs, silentLog), mountProgram(mountable)], silentLog);
  const listener = await listen({ host: LOOPBACK, port: 0, server, log: silentLog });
  return {
    path,
    fs,
    root,
    port: listener.port,
    async close() {
      await listener.close();
      await close();
      removeScratch(stateDirectory);
    },
  };
}
