import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { readdirSync } from 'node:fs';
import type { Duplex } from 'node:stream';
import { brotliCompressSync, constants } from 'node:zlib';
import { afterAll, afterEach, beforeAll, expect, onTestFinished, test } from 'vitest';
import { forEachConcurrently } from '../../core/fs/concurrency';
import { MAX_UNPACKED_BYTES } from '../../core/link/extension/packing';
import * as extension from '../../core/link/extension/protocol';
import { MountClient } from '../../core/nfs/mount-client';
import { NFS } from '../../core/nfs/protocol';
import { MAX_CONNECTIONS } from '../../core/rpc/connection-table';
import { MAX_BYTES_AWAITING_CLIENTS } from '../../core/rpc/memory-budget';
import { MAX_RECORD_BYTES } from '../../core/rpc/records';
import { XdrWriter } from '../../core/rpc/xdr';
import { MiB, owner } from '../cache/rig';
import { expectFailure } from '../contract/workbench';
import { words } from '../rpc/fixtures';
import { type Server, startServer } from '../support/gridmount';
import { gather, linkTo, openDescriptors, saveAndCheck, socketTo, stopReading, visit, type Visitor } from './crowd';

const { EXTENSION_PROGRAM: program, EXTENSION_VERSION: version, Procedure } = extension;

let server: Server;
let bystander: Visitor;

beforeAll(async () => {
  // It counts what is set aside as well as what is used, the stacks of some forty threads included.
  server = await startServer({ memoryCapBytes: 1150 * MiB });
  bystander = await visit(server);
});
afterAll(() => (bystander?.remote.close(), server?.close()));

// This runs while each test's own connections are still open.
afterEach(async () => {
  await saveAndCheck(server, bystander, 'served', MiB);
  (await visit(server)).remote.close();
});

function untilTestEnds<T extends Duplex>(stream: T) {
  onTestFinished(() => void stream.destroy());
  return stream;
}

const visitor = async () => (await gather(server, 1))[0];

const times = <T>(count: number, make: (index: number) => T) =>
  Array.from({ length: count }, (_, index) => make(index));

test('a record over the limit is refused as soon as it is announced', async () => {
  const link = untilTestEnds(await linkTo(server));
  link.write(words(0x8000_0000 + MAX_RECORD_BYTES + 1));
  await once(link.resume(), 'close');
  await expect.poll(server.log).toContain(`a record is over the limit of ${MAX_RECORD_BYTES} bytes`);
});

test('names, link targets and mount paths over the limit are refused, and those at it are not', async () => {
  const { top, remote } = await visitor();
  await top.create('n'.repeat(255));
  await top.symlink('longest', 't'.repeat(4095));
  for (const length of [256, 100_000, 4 * MiB]) {
    await expectFailure(top.create('n'.repeat(length)), 'NAMETOOLONG');
    await expectFailure(top.symlink('link', 't'.repeat(length + 3840)), 'NAMETOOLONG');
  }
  const mounting = new MountClient(remote.channel).mount(owner, Buffer.from(`/${'p'.repeat(1024)}`));
  await expectFailure(mounting, 'NAMETOOLONG');
  expect(readdirSync(server.directory)).not.toContain('link');
});

const unpacked = (body: XdrWriter) => new XdrWriter().uint32(0).opaque(body.toBuffer());
const bomb = () => brotliCompressSync(Buffer.alloc(64 * MiB), { params: { [constants.BROTLI_PARAM_QUALITY]: 2 } });
const ranges = (root: Buffer, lengths: number[]) =>
  new XdrWriter().bool(false).array(lengths, (length, writer) => writer.opaque(root).uint64(0n).uint32(length));

test.each<[string, number, (root: Buffer) => XdrWriter]>([
  [
    'data that says it unpacks to too much',
    Procedure.replay,
    () => new XdrWriter().uint32(MAX_UNPACKED_BYTES + 1).opaque(bomb()),
  ],
  ['data that unpacks to more than it says', Procedure.stage, () => new XdrWriter().uint32(1000).opaque(bomb())],
  [
    'a batch of too many changes',
    Procedure.replay,
    () => {
      const update = Buffer.concat([randomBytes(12), words(0, 4, 0, 1, 0, 0, 0, 0, 0, 0, 0)]);
      const changes = times(extension.MAX_BATCH_CHANGES + 1, () => update);
      return unpacked(new XdrWriter().uint32(0).array(changes, (change, writer) => writer.fixedOpaque(change)));
    },
  ],
  ['a batch of four billion files', Procedure.replay, () => unpacked(new XdrWriter().uint32(2 ** 32 - 1))],
  [
    'a read of too many ranges',
    Procedure.ranges,
    (root) =>
      ranges(
        root,
        times(extension.MAX_BULK_ITEMS + 1, () => 1),
      ),
  ],
  ['a read of too many bytes', Procedure.ranges, (root) => ranges(root, [extension.MAX_BULK_BYTES, 1])],
])('%s is refused, and the connection goes on', async (_, procedure, argumentsFor) => {
  const { remote, top } = await visitor();
  const writeArguments = (args: XdrWriter) => args.append(argumentsFor(remote.root));
  const call = remote.channel.call({ program, version, procedure, identity: owner, writeArguments });
  await expect(call).rejects.toMatchObject({ reason: 'arguments' });
  expect((await top.getattr()).type).toBe('directory');
});

test('content is staged only up to the limits', async () => {
  const { remote } = await visitor();
  const stage = async (size: number) => {
    const body = new XdrWriter().fixedOpaque(randomBytes(12)).uint64(BigInt(size)).uint64(0n).string('x');
    const writeArguments = (args: XdrWriter) => args.append(unpacked(body));
    const call = { program, version, procedure: Procedure.stage, identity: owner, writeArguments };
    return (await remote.channel.call(call)).uint32();
  };
  const [OK, NOSPC] = [0, 28];
  const statuses: number[] = [];
  for (const size of [extension.MAX_STAGED_BYTES + 1, 1, 1, 1, 1, 1]) statuses.push(await stage(size));
  expect(statuses).toEqual([NOSPC, OK, OK, OK, OK, NOSPC]);
});

test('calls beyond those allowed in flight wait their turn', async () => {
  const { remote } = await visitor();
  expect(await Promise.all(times(5000, () => remote.channel.call({ ...NFS, procedure: 0 })))).toHaveLength(5000);
});

test('a hundred clients are served beside one that stops reading, and leave no descriptor behind', async () => {
  const before = openDescriptors(server.pid());
  untilTestEnds(await stopReading(server));
  const crowd = await gather(server, 100);
  await Promise.all(crowd.map((client, index) => saveAndCheck(server, client, `crowd-${index}`, 1 + index * 1000)));
  for (const { remote } of crowd) remote.close();
  await expect.poll(() => openDescriptors(server.pid())).toBeLessThan(before + 5);
});

test('clients that stop in the middle of large calls are cut when they hold too much together', async () => {
  const most = Buffer.alloc(MAX_RECORD_BYTES - 1);
  const [fitting, excess] = [MAX_BYTES_AWAITING_CLIENTS / MAX_RECORD_BYTES, 8];
  const links: Duplex[] = [];
  while (links.length < fitting + excess) {
    const link = untilTestEnds(await linkTo(server)).resume();
    link.write(words(0x8000_0000 + MAX_RECORD_BYTES));
    await new Promise((written) => link.write(most, written));
    links.push(link);
  }
  await expect.poll(() => links.slice(0, excess).every((link) => link.destroyed)).toBe(true);
  expect(links.at(-1)!.destroyed).toBe(false);
  expect(server.log()).toContain('short of memory');
});

test('a host full of silent connections loses its own, and keeps no slow client out', async () => {
  const slow = untilTestEnds(await socketTo(server.port)).resume();
  const silent: Duplex[] = [];
  await forEachConcurrently(times(MAX_CONNECTIONS.newcomers + 50, String), 32, async () => {
    silent.push(untilTestEnds(await socketTo(server.port, '127.0.0.2')).resume());
  });
  await expect.poll(server.log).toMatch(/127\.0\.0\.2.*have not said who they are/);
  await expect.poll(() => silent.filter((socket) => socket.destroyed).length).toBeGreaterThan(50);
  expect(slow.destroyed && !server.log().includes('took too long')).toBe(false);
});
