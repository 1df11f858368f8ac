import { forEachConcurrently } from '../../fs/concurrency';
import { FsError, isFsError } from '../../fs/errors';
import type { Handle, Identity } from '../../fs/file-system';
import type { Fetched } from '../../fs/transfer';
import { UserError } from '../../fs/user-error';
import { errorOfStatus, readHandle, writeHandle } from '../../nfs/codec';
import { RpcRejection, type RpcChannel } from '../../rpc/channel';
import { XdrWriter, type XdrReader } from '../../rpc/xdr';
import { packedPositions, writeBatch } from './batch-codec';
import { readFetched, readTreeListing, writeRanges, type FileRange, type TreeListing } from './bulk-codec';
import { contentBytes, cutExtents, type Batch, type Content, type Extent, type Outcome } from './change';
import { readNumber, readOutcome, readStanding, writeNumber } from './codec';
import { pack, unpack } from './packing';
import {
  EXTENSION_PROGRAM,
  EXTENSION_VERSION,
  ID_BYTES,
  MAX_POLLED_HANDLES,
  Procedure,
  type Hello,
  type PollReply,
  type PollRequest,
  type Welcome,
} from './protocol';
import { CHUNK_BYTES, CHUNKS_IN_FLIGHT } from './resume';

async function gather(content: Content, extents: Extent[]): Promise<Buffer> {
  const parts: Buffer[] = [];
  for (const { offset, length } of extents) parts.push(await content.read(offset, length));
  return parts.length === 1 && parts[0] ? parts[0] : Buffer.concat(parts);
}

/** Groups extents so that scattered small writes share a call. */
function* stagingChunks(extents: Extent[]): Generator<Extent[]> {
  let group: Extent[] = [];
  let bytes = 0;
  for (const extent of cutExtents(extents, CHUNK_BYTES)) {
    if (bytes + extent.length > CHUNK_BYTES) {
      yield group;
      [group, bytes] = [[], 0];
    }
    group.push(extent);
    bytes += extent.length;
  }
  if (group.length > 0) yield group;
}

export class ExtensionClient {
  /** Worth the processor's time only when the server is far away. */
  compresses = false;

  constructor(
    private readonly channel: RpcChannel,
    private readonly identity: Identity,
  ) {}

  /** Comes first on each connection. Undefined if the server is not a server proxy. */
  async hello({ client, run, root }: Hello): Promise<Welcome | undefined> {
    try {
      const reply = await this.call(Procedure.hello, (writer) =>
        writeHandle(writer.fixedOpaque(Buffer.from(client + run, 'hex')), root),
      );
      return { standing: readStanding(reply), changeLog: reply.fixedOpaque(ID_BYTES).toString('hex') };
    } catch (error) {
      if (error instanceof RpcRejection && error.reason === 'version') {
        const remedy = 'Run the same version at both ends; unsent work is kept until then.';
        throw new UserError('unreachable', `The server runs another version of Gridmount. ${remedy}`);
      }
      if (error instanceof RpcRejection && error.reason !== 'system') return undefined;
      throw error;
    }
  }

  /** In the server's own ids. Needs no `hello`. Undefined if the server cannot say. */
  async whoami(root: Handle): Promise<{ uid: number; gid: number; readOnly: boolean } | undefined> {
    try {
      const reply = await this.call(Procedure.whoami, (writer) => writeHandle(writer, root));
      return { uid: reply.uint32(), gid: reply.uint32(), readOnly: reply.bool() };
    } catch (error) {
      if (isFsError(error, 'NOTSUPP') || (error instanceof RpcRejection && error.reason !== 'system')) return undefined;
      throw error;
    }
  }

  async poll({ since, periodMilliseconds }: PollRequest): Promise<PollReply> {
    const reply = await this.call(Procedure.poll, (writer) =>
      writeNumber(writeNumber(writer, since), periodMilliseconds),
    );
    const readHandles = (): Handle[] => reply.array(MAX_POLLED_HANDLES, readHandle);
    return { cursor: readNumber(reply), changed: readHandles(), dropped: readHandles() };
  }

  /** Sends a change's content ahead of it, so that the file is not touched until all of it is on the server. */
  async stage(token: string, content: Content): Promise<void> {
    const positionOf = packedPositions(content.extents);
    await forEachConcurrently(stagingChunks(content.extents), CHUNKS_IN_FLIGHT, async (extents) => {
      const data = await gather(content, extents);
      const body = writeNumber(new XdrWriter().fixedOpaque(Buffer.from(token, 'hex')), contentBytes(content));
      writeNumber(body, positionOf(extents[0]?.offset ?? 0)).opaque(data);
      await this.call(Procedure.stage, await pack(body, this.compresses));
    });
  }

  async replay(batch: Batch, content: 'inline' | 'staged'): Promise<Outcome[]> {
    const inline = new Map<string, Buffer>();
    for (const change of content === 'inline' ? batch.changes : []) {
      if (change.content) inline.set(change.token, await gather(change.content, change.content.extents));
    }
    const body = new XdrWriter();
    writeBatch(body, batch, inline);
    const reply = await this.call(Procedure.replay, await pack(body, this.compresses));
    const outcomes = reply.array(batch.changes.length, readOutcome);
    if (outcomes.length < batch.changes.length) throw new FsError('IO', 'the server left changes unanswered');
    return outcomes;
  }

  /** Lists the directories and, until about `maxEntries` names are found, those under them. */
  async trees(directories: Handle[], maxEntries: number): Promise<TreeListing[]> {
    const reply = await this.call(Procedure.trees, (writer) =>
      writer
        .bool(this.compresses)
        .uint32(maxEntries)
        .array(directories, (handle) => writeHandle(writer, handle)),
    );
    return (await unpack(reply)).list(readTreeListing);
  }

  async ranges(ranges: FileRange[]): Promise<(Fetched | undefined)[]> {
    const body = await unpack(
      await this.call(Procedure.ranges, (writer) => writeRanges(writer.bool(this.compresses), ranges)),
    );
    return ranges.map((range) => readFetched(body, range));
  }

  private async call(procedure: number, writeArguments: (writer: XdrWriter) => void): Promise<XdrReader> {
    const { channel, identity } = this;
    const reply = await channel.call({
      program: EXTENSION_PROGRAM,
      version: EXTENSION_VERSION,
      procedure,
      identity,
      writeArguments,
    });
    const status = reply.uint32();
    if (status !== 0) throw errorOfStatus(status);
    return reply;
  }
}
