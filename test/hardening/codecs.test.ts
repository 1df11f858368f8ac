import { randomBytes } from 'node:crypto';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { Seal, tagOf } from '../../core/access/seal';
import { FsError } from '../../core/fs/errors';
import * as fuse from '../../core/fuse/codec';
import { acceptOffer, Opening, readOffer } from '../../core/link/datagram/handshake';
import { DatagramSeal } from '../../core/link/datagram/seal';
import { SealedStream } from '../../core/link/datagram/stream';
import { readBatch, writeBatch } from '../../core/link/extension/batch-codec';
import * as bulk from '../../core/link/extension/bulk-codec';
import * as codec from '../../core/link/extension/codec';
import { pack, unpack } from '../../core/link/extension/packing';
import { newKey } from '../../core/link/keys';
import * as v2 from '../../core/nfs/v2/codec';
import { decodeCall, decodeReply, encodeCall, acceptedReply } from '../../core/rpc/message';
import { XdrError, XdrReader, XdrWriter } from '../../core/rpc/xdr';
import { ATTRIBUTES, attributes, bytes, record, uint32 } from '../nfs/fixtures';
import { words } from '../rpc/fixtures';
import { seeded } from '../support/seeded';
import * as values from './extension-values';
import { edits, expectOrderly, mutate } from './mutation';

function encode(write: (writer: XdrWriter) => unknown) {
  const writer = new XdrWriter();
  write(writer);
  return writer.toBuffer();
}

/** The content of a change says where it lies, so a byte that comes from another place shows. */
const bytesAt = ({ offset, length }) => Buffer.from(Array.from({ length }, (_, index) => (offset + index) % 251));
const packedOf = ({ extents }) => Buffer.concat(extents.map(bytesAt));

function writeInline(writer: XdrWriter, batch) {
  const inline = batch.changes.flatMap(({ token, content }) => (content ? [[token, packedOf(content)]] : []));
  writeBatch(writer, batch, new Map(inline));
}

async function readInline(reader: XdrReader) {
  const { known, changes } = readBatch(reader, () => () => Promise.reject(new FsError('JUKEBOX')));
  for (const { content } of changes) {
    for (const extent of content?.extents ?? []) {
      if (!(await content!.read(extent.offset, extent.length)).equals(bytesAt(extent))) throw new FsError('IO');
    }
  }
  return {
    known,
    changes: changes.map((one) => ({ ...one, content: one.content && { ...one.content, read: undefined } })),
  };
}

describe('the extension program', () => {
  test.each([
    ['an operation', values.operation, codec.writeOperation, codec.readOperation],
    ['an outcome', values.outcome, codec.writeOutcome, codec.readOutcome],
    ['a receipt', values.receipt, codec.writeReceipt, codec.readReceipt],
    ['a standing', values.standing, codec.writeStanding, codec.readStanding],
    ['a listing', values.treeListing, bulk.writeTreeListing, bulk.readTreeListing],
    ['a list of ranges', values.ranges, bulk.writeRanges, bulk.readRanges],
    [
      'fetched data',
      values.fetched,
      bulk.writeFetched,
      (reader) => bulk.readFetched(reader, { offset: 0, length: 64 }),
    ],
    ['a batch', values.batch, writeInline, readInline],
  ])('%s comes back as it was, and a damaged one does no harm', async (_, arbitrary, write, read) => {
    const holds = async (value, changes) => {
      const encoded = encode((writer) => write(writer, value));
      const reader = new XdrReader(encoded);
      expect([await read(reader), reader.rest().length]).toEqual([value, 0]);
      await expectOrderly(() => read(new XdrReader(mutate(encoded, changes))), XdrError, FsError);
    };
    await fc.assert(fc.asyncProperty(arbitrary, edits, holds), seeded(150));
  });

  test('so does packed data', async () => {
    const holds = async (piece: Buffer, repeats: number, allowed: boolean, changes) => {
      const body = Buffer.concat(Array(4 * repeats).fill(piece));
      const encoded = encode(await pack(new XdrWriter().fixedOpaque(body), allowed));
      expect((await unpack(new XdrReader(encoded))).rest().equals(body)).toBe(true);
      await expectOrderly(() => unpack(new XdrReader(mutate(encoded, changes))), XdrError);
    };
    await fc.assert(fc.asyncProperty(bytes(0, 50), fc.nat(500), fc.boolean(), edits, holds), seeded(100));
  });
});

test('an RPC call comes back as it was, and a damaged call or reply does no harm', async () => {
  const identity = record({ uid: uint32, gid: uint32, groups: fc.array(uint32, { maxLength: 16 }) });
  const request = record({ program: uint32, version: uint32, procedure: uint32, identity });
  const holds = async (xid: number, sent, changes) => {
    const call = encodeCall(xid, sent).toBuffer();
    expect(decodeCall(call)).toEqual({ xid, ...sent, args: Buffer.alloc(0) });
    await expectOrderly(() => decodeCall(mutate(call, changes)), XdrError);
    await expectOrderly(() => decodeReply(mutate(acceptedReply(xid, xid % 6).toBuffer(), changes)), XdrError);
  };
  await fc.assert(fc.asyncProperty(uint32, request, edits, holds), seeded());
});

test('a sealed handle opens to what it was, and not once it is changed', () => {
  const seal = new Seal(randomBytes(32), Buffer.from('/export'));
  const holds = (inner: Buffer, changes) => {
    const sealed = seal.wrap(inner);
    expect([tagOf(sealed), seal.unwrap(sealed)]).toEqual([seal.tag, inner]);
    const changed = mutate(sealed, changes);
    fc.pre(!changed.equals(sealed));
    expect(() => (tagOf(changed), seal.unwrap(changed) ?? expect.fail('not opened'))).toThrow(/handle|not opened/i);
  };
  fc.assert(fc.property(bytes(1, 51), edits, holds), seeded());
});

describe('sealed datagrams', () => {
  const near = { id: randomBytes(8), sending: randomBytes(32), receiving: randomBytes(32) };
  const far = { id: near.id, sending: near.receiving, receiving: near.sending };

  test('open once, at the other end, and only as they were sent', () => {
    const [sender, receiver] = [new DatagramSeal(near), new DatagramSeal(far)];
    const holds = (body: Buffer, changes) => {
      const datagram = Buffer.concat(sender.seal([body]));
      const changed = mutate(datagram, changes);
      fc.pre(!changed.equals(datagram));
      const opened = [receiver.open(changed), sender.open(datagram), receiver.open(datagram), receiver.open(datagram)];
      expect(opened).toEqual([undefined, undefined, body, undefined]);
    };
    fc.assert(fc.property(bytes(0, 100), edits, holds), seeded());
  });

  test('a handshake gives both ends the same keys, and none once it is changed', async () => {
    const key = newKey();
    const holds = async (changes) => {
      const opening = new Opening(key);
      const offer = encode((writer) => opening.writeOffer(writer));
      const { keys, answer } = acceptOffer(readOffer(new XdrReader(offer)), key)!;
      const mirrored = { id: keys.id, sending: keys.receiving, receiving: keys.sending };
      expect(opening.readAnswer(new XdrReader(answer))).toEqual(mirrored);
      const changed = mutate(answer, changes).subarray(0, answer.length);
      fc.pre(!changed.equals(answer));
      await expectOrderly(() => expect(opening.readAnswer(new XdrReader(changed))).toBeUndefined(), XdrError);
      await expectOrderly(() => acceptOffer(readOffer(new XdrReader(mutate(offer, changes))), key), XdrError);
    };
    await fc.assert(fc.asyncProperty(edits, holds), seeded(50));
  });

  test('a stream takes any packet from an end that holds the key', async () => {
    const packet = fc.tuple(fc.nat(3), fc.oneof(fc.nat(8), fc.nat()), bytes(0, 300));
    const holds = async (packets: [number, number, Buffer][]) => {
      const [peer, stream] = [new DatagramSeal(near), new SealedStream(far, () => undefined).resume()];
      stream.write(Buffer.alloc(5000));
      await expectOrderly(async () => {
        for (const [kind, number, body] of packets) {
          stream.receive(Buffer.concat(peer.seal([Buffer.of(kind, 0, 0), words(number), body])));
        }
        await new Promise(setImmediate);
      });
      stream.destroy();
    };
    await fc.assert(fc.asyncProperty(fc.array(packet), holds), seeded(100));
  });
});

const smallDevice = record({ major: fc.nat(0xfff), minor: fc.nat(0xfffff) });

describe('NFS version 2', () => {
  test('any attributes fill a fattr, or are too large for it', () => {
    const holds = (given) => {
      const write = () => encode((writer) => v2.writeAttributes(writer, given));
      if (given.type === 'file' && given.size >= 2n ** 32n) return void expect(write).toThrow('4 GiB');
      const fattr = write();
      expect([fattr.length, fattr.readUInt32BE(4) & 0o7777, fattr.readUInt32BE(12)]).toEqual([
        68,
        given.mode,
        given.uid,
      ]);
    };
    fc.assert(fc.property(attributes, holds), seeded());
  });

  test('a device comes back as it was', () => {
    const holds = (type, device) => {
      const fattr = encode((writer) => v2.writeAttributes(writer, { ...ATTRIBUTES, type, device }));
      const special = v2.specialFileOf(fattr.readUInt32BE(4) & 0o170000, BigInt(fattr.readUInt32BE(28)));
      expect(special).toEqual({ type, device });
    };
    fc.assert(fc.property(fc.constantFrom('block', 'character'), smallDevice, holds), seeded());
  });

  test('any sattr is read, or refused', async () => {
    const holds = (changes) =>
      expectOrderly(
        () => {
          const { changes: read, typeBits } = v2.readChanges(
            new XdrReader(mutate(words(0o20644, 1, 2, 3, 4, 5, 6, 7), changes)),
          );
          expect(read.mode ?? 0).toBeLessThanOrEqual(0o7777);
          v2.specialFileOf(typeBits, read.size);
        },
        XdrError,
        FsError,
      );
    await fc.assert(fc.asyncProperty(edits, holds), seeded());
  });
});

describe('FUSE', () => {
  test('whatever attributes a server gives fit a reply, and come back as they were', () => {
    const holds = (given, device, mtime: bigint, node: number, seconds: number) => {
      const entry = fuse.blank(fuse.ENTRY_SIZE);
      fuse.writeEntry(entry, 0, node, { ...given, device, mtime }, seconds);
      const read = [fuse.readId(entry, 0), entry.readBigUInt64LE(48), fuse.readTime(entry, 72, 92)];
      expect([...read, fuse.decodeDevice(entry.readUInt32LE(116))]).toEqual([node, given.size, mtime, device]);
      expect(fuse.encodeAttributes(given, seconds).readUInt32LE(76)).toBe(fuse.typeBits[given.type] | given.mode);
    };
    const [anyTime, seconds] = [fc.bigInt(-(2n ** 80n), 2n ** 80n), fc.double({ min: 0, noNaN: true })];
    fc.assert(fc.property(attributes, smallDevice, anyTime, fc.maxSafeNat(), seconds, holds), seeded());
  });

  test('a name ends at its zero byte', () => {
    const holds = (before: Buffer, name: Buffer, after: Buffer) =>
      void expect(fuse.readName(Buffer.concat([before, name, Buffer.of(0), after]), before.length)).toEqual(name);
    fc.assert(fc.property(bytes(0, 16), values.plainName, bytes(0, 16), holds), seeded(50));
  });
});
