import { FsError } from '../../fs/errors';
import { blank } from '../codec';
import { Feature, MAX_WRITE, Opcode, PROTOCOL } from '../protocol';
import type { Operation } from '../volume';

const MAX_BACKGROUND_REQUESTS = 32;
const SMALLEST_PAGE_BYTES = 4096;

/**
 * Two features are left out on purpose. Without the write-back cache, a write that has returned has reached the file
 * system. Without the lock features, the kernel keeps locks between local programs itself.
 */
const WANTED_FEATURES = Object.values(Feature).reduce((all, feature) => all | feature, 0);

const init: Operation = async (_volume, { body }) => {
  if (body.readUInt32LE(0) !== PROTOCOL.major || body.readUInt32LE(4) < PROTOCOL.oldestMinor) {
    throw new FsError('IO', "this kernel's FUSE is too old: Linux 3.15 or later is needed");
  }
  const reply = blank(64);
  reply.writeUInt32LE(PROTOCOL.major, 0);
  reply.writeUInt32LE(PROTOCOL.minor, 4);
  reply.writeUInt32LE(body.readUInt32LE(8), 8); // As much read-ahead as the kernel offers.
  reply.writeUInt32LE(body.readUInt32LE(12) & WANTED_FEATURES, 12);
  reply.writeUInt16LE(MAX_BACKGROUND_REQUESTS, 16);
  reply.writeUInt16LE((MAX_BACKGROUND_REQUESTS * 3) / 4, 18); // Where it counts us as congested.
  reply.writeUInt32LE(MAX_WRITE, 20);
  reply.writeUInt32LE(1, 24); // Times are exact to the nanosecond.
  reply.writeUInt16LE(MAX_WRITE / SMALLEST_PAGE_BYTES, 28);
  return reply;
};

export const lifecycleOperations: Record<number, Operation> = {
  [Opcode.init]: init,
  [Opcode.destroy]: async () => undefined,
};
