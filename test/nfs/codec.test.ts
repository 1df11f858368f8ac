import fc from 'fast-check';
import { expect, test } from 'vitest';
import { isFsError } from '../../core/fs/errors';
import { silentLog } from '../../core/fs/log';
import { NfsClient } from '../../core/nfs/client';
import { errorOfStatus, readTime, statusOf, writeAttributes, writeTime } from '../../core/nfs/codec';
import { nfsProgram } from '../../core/nfs/server';
import { XdrError, XdrReader, XdrWriter } from '../../core/rpc/xdr';
import { ROOT, words } from '../rpc/fixtures';
import { seeded } from '../support/seeded';
import {
  ATTRIBUTE_WORDS,
  ATTRIBUTES,
  attributes,
  bytes,
  changes,
  device,
  optional,
  record,
  time,
  uint32,
  uint64,
} from './fixtures';

const handle = bytes(1, 64);
const verifier = bytes(8, 8);
const name = bytes(3, 255).filter((text) => !text.includes(0) && !text.includes('/'));
const stability = fc.constantFrom('unstable', 'data', 'file');
const transferSize = fc.integer({ min: 1, max: 1 << 20 });
const transition = record({
  before: optional(record({ size: uint64, mtime: time, ctime: time })),
  after: optional(attributes),
});
const created = record({ handle, attributes, directory: transition });
const createMode = fc.oneof(
  record({ kind: fc.constantFrom('unchecked', 'guarded'), attributes: changes }),
  record({ kind: fc.constant('exclusive'), verifier }),
);
const specialFile = fc.oneof(
  record({ type: fc.constantFrom('fifo', 'socket') }),
  record({ type: fc.constantFrom('block', 'character'), device }),
);
const entry = record({
  name,
  fileId: uint64,
  cookie: uint64,
  handle: optional(handle),
  attributes: optional(attributes),
});
const usageFields = ['totalBytes', 'freeBytes', 'availableBytes', 'totalFiles', 'freeFiles', 'availableFiles'];
const flag = fc.boolean();

/** For each method, its arguments after the caller and the first handle, and its result. */
const methods = {
  getattr: [[], attributes],
  setattr: [[changes, optional(time)], transition],
  lookup: [[name], record({ handle, attributes })],
  access: [[fc.constant(63)], fc.nat(63)],
  readlink: [[], bytes(0, 100)],
  read: [
    [uint64, fc.integer({ min: 9, max: 1 << 20 })],
    record({ data: bytes(1, 9), eof: flag, attributes: optional(attributes) }),
  ],
  write: [
    [uint64, bytes(3, 9), stability],
    record({ count: fc.constantFrom(1, 3), stability, verifier, file: transition }),
  ],
  commit: [[], record({ verifier, file: transition })],
  create: [[name, createMode], created],
  mkdir: [[name, changes], created],
  symlink: [[name, bytes(0, 100), changes], created],
  mknod: [[name, specialFile, changes], created],
  remove: [[name], transition],
  rmdir: [[name], transition],
  rename: [[name, handle, name], record({ from: transition, to: transition })],
  link: [[handle, name], record({ attributes: optional(attributes), directory: transition })],
  readdir: [
    [fc.constant({ cookie: 0n, limit: 100, detailed: true })],
    record({ entries: fc.array(entry), eof: fc.constant(true), verifier, attributes: optional(attributes) }),
  ],
  fsstat: [[], record(Object.fromEntries(usageFields.map((field) => [field, uint64])))],
  fsinfo: [
    [],
    record({
      ...{ maxRead: transferSize, maxWrite: transferSize, maxFileSize: uint64 },
      ...{ timeStep: fc.bigInt(1n, 2n * 10n ** 9n), hardLinks: flag, symlinks: flag },
    }),
  ],
  pathconf: [[], record({ maxLinks: uint32, maxNameLength: uint32, caseInsensitive: flag })],
};

const calls = (method) => [fc.tuple(handle, ...methods[method][0]), methods[method][1]];
const untouched = (message) => message;

/** Our client joined to our server's procedures, with a hook on the bytes in each direction. */
function joined(fs, { onArguments = untouched, onResults = untouched } = {}) {
  const { procedures } = nfsProgram(fs, silentLog);
  return new NfsClient({
    async call({ procedure, writeArguments }) {
      const [args, results] = [new XdrWriter(), new XdrWriter()];
      writeArguments(args);
      await procedures[procedure].run({ caller: ROOT }, new XdrReader(onArguments(args.toBuffer())), results);
      return new XdrReader(onResults(results.toBuffer()));
    },
  });
}

const damage = fc.tuple(fc.nat(), fc.nat(255), fc.boolean()).map(([place, byte, cut]) => (message) => {
  message[place % message.length] = byte;
  return cut ? message.subarray(0, place % message.length) : message;
});

test.each(Object.keys(methods))('%s carries its arguments and its result exactly', async (method) => {
  const property = fc.asyncProperty(...calls(method), async (args, result) => {
    let received;
    const client = joined({ [method]: async (_caller, ...given) => ((received = given), result) });
    expect(await client[method](ROOT, ...args)).toEqual(result);
    // A listing's limit crosses the wire as a size in bytes.
    expect(received).toEqual(method === 'readdir' ? [args[0], { ...args[1], limit: expect.any(Number) }] : args);
  });
  await fc.assert(property, seeded(50));
});

test.each(Object.keys(methods))('%s fails cleanly when either message is damaged', async (method) => {
  const hook = fc.constantFrom('onArguments', 'onResults');
  const property = fc.asyncProperty(...calls(method), hook, damage, async (args, result, where, harm) => {
    const client = joined({ [method]: async () => result }, { [where]: harm });
    const error = await client[method](ROOT, ...args).then(() => undefined, untouched);
    return error === undefined || (isFsError(error) && (error.cause === undefined || error.cause instanceof XdrError));
  });
  await fc.assert(property, seeded());
});

test('attributes are laid out as fattr3', () => {
  expect(writeAttributes(new XdrWriter(), ATTRIBUTES).toBuffer()).toEqual(words(...ATTRIBUTE_WORDS));
});

test('a time that NFSv3 cannot hold becomes the nearest that it can', () => {
  const carried = (given) => readTime(new XdrReader(writeTime(new XdrWriter(), given).toBuffer()));
  expect([carried(-5n), carried(10n ** 20n)]).toEqual([0n, 4_294_967_295_999_999_999n]);
});

test('statuses map both ways, and the two without a number ask the client to try again', () => {
  for (const code of ['NOENT', 'DQUOT', 'NOT_SYNC', 'JUKEBOX']) expect(errorOfStatus(statusOf(code)).code).toBe(code);
  expect([statusOf('UNREACHABLE'), statusOf('INTR'), errorOfStatus(12_345).code]).toEqual([10_008, 10_008, 'IO']);
});
