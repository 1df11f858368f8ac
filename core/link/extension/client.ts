import { forEachConcurrently } from '../../fs/concurrency';
import { FsError } from '../../fs/errors';
import type { Identity } from '../../fs/file-system';
import { errorOfStatus, readHandle, writeHandle } from '../../nfs/codec';
import { RpcRejection, type RpcChannel } from '../../rpc/channel';
import type { XdrReader, XdrWriter } from '../../rpc/xdr';
import { packedPositions, writeBatch } from './batch-codec';
import { contentBytes, cutExtents, type Batch, type Content, type Extent, type Outcome } from './change';
import { readNumber, readOutcome, readStanding, writeNumber } from './codec';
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

async function pack(content: Content, extents: Extent[]): Promise<Buffer> {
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
      if (error instanceof RpcRejection && error.reason !== 'system') return undefined;
      throw error;
    }
  }

  async poll({ since, periodMilliseconds }: PollRequest): Promise<PollReply> {
    const reply = await this.call(Procedure.poll, (writer) =>
      writeNumber(writeNumber(writer, since), periodMilliseconds),
    );
    return { cursor: readNumber(reply), changed: reply.array(MAX_POLLED_HANDLES, readHandle) };
  }

  /** Sends a change's content ahead of it, so that the file is not touched until all of it is on the server. */
  async stage(token: string, content: Content): Promise<void> {
    const positionOf = packedPositions(content.extents);
    await forEachConcurrently(stagingChunks(content.extents), CHUNKS_IN_FLIGHT, async (extents) => {
      const data = await pack(content, extents);
      await this.call(Procedure.stage, (writer) => {
        writeNumber(writer.fixedOpaque(Buffer.from(token, 'hex')), contentBytes(content));
        writeNumber(writer, positionOf(extents[0]?.offset ?? 0)).opaque(data);
      });
    });
  }

  async replay(batch: Batch, content: 'inline' | 'staged'): Promise<Outcome[]> {
    const inline = new Map<string, Buffer>();
    for (const change of content === 'inline' ? batch.changes : []) {
      if (change.content) inline.set(change.token, await pack(change.content, change.content.extents));
    }
    const reply = await this.call(Procedure.replay, (writer) => writeBatch(writer, batch, inline));
    const outcomes = reply.array(batch.changes.length, readOutcome);
    if (outcomes.length < batch.changes.length) throw new FsError('IO', 'the server left changes unanswered');
    return outcomes;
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
