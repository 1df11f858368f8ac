import { FsError, toFsError } from '../../fs/errors';
import type { Caller, FileSystem, Handle, Identity, Peer } from '../../fs/file-system';
import { Locks } from '../../fs/locks';
import type { Log } from '../../fs/log';
import type { Endpoint } from '../../fs/transfer';
import { readBatch, readToken } from '../../link/extension/batch-codec';
import { readRanges, writeFetched, writeTreeListing } from '../../link/extension/bulk-codec';
import { contentBytes, type Batch, type Outcome } from '../../link/extension/change';
import { readNumber, writeNumber, writeOutcome, writeStanding } from '../../link/extension/codec';
import { pack, unpack } from '../../link/extension/packing';
import {
  EXTENSION_PROGRAM,
  EXTENSION_VERSION,
  ID_BYTES,
  MAX_BULK_BYTES,
  MAX_BULK_ITEMS,
  MAX_TREE_ENTRIES,
  Procedure,
} from '../../link/extension/protocol';
import { replay } from '../../link/extension/replay';
import { CHUNK_BYTES } from '../../link/extension/resume';
import { readHandle, statusOf, writeHandle } from '../../nfs/codec';
import type { RpcProcedure, RpcProgram } from '../../rpc/server';
import { XdrError, XdrWriter, type XdrReader } from '../../rpc/xdr';
import { listTrees, readRangesOf } from './bulk';
import type { Guarded } from './guarded';
import type { HoldingLimits } from './holdings';
import { Sessions, type Session } from './sessions';
import { watched } from './watched';

export interface Extension {
  /** Serve NFS from this, so that the change log sees every call. */
  fs: FileSystem;
  program: RpcProgram;
  close(): void;
}

interface Identifying {
  /** Who the caller is in the server's own ids. */
  actingAs?(caller: Caller, handle: Handle): Promise<Identity>;
}

type Handler = (caller: Caller & { peer: Peer }, args: XdrReader, results: XdrWriter) => Promise<void>;

function withStatus(handler: Handler, resultBytes?: RpcProcedure['resultBytes']): RpcProcedure {
  return {
    resultBytes,
    async run({ caller }, args, reply) {
      const results = new XdrWriter();
      try {
        if (!caller.peer) throw new FsError('ACCES');
        await handler({ ...caller, peer: caller.peer }, args, results);
        reply.uint32(0).append(results);
      } catch (error) {
        if (error instanceof XdrError) throw error;
        reply.uint32(statusOf(toFsError(error).code));
      }
    },
  };
}

/** The program that a server proxy offers beside NFS: the change log, bulk reads, and journal replay in batches. */
export function createExtension(
  guard: Guarded & Identifying,
  stateDirectory: string,
  log: Log,
  limits?: HoldingLimits,
): Extension {
  const sessions = new Sessions(guard, stateDirectory, log, limits);
  const fs = watched(guard, sessions);
  const { exclusively } = new Locks();

  const sessionOf = (caller: Caller): Session => {
    const session = sessions.of(caller);
    if (!session) throw new FsError('BAD_COOKIE');
    return session;
  };

  const endpointFor = async (caller: Caller, session: Session): Promise<Endpoint> => {
    const { maxRead, maxWrite } = (session.capabilities ??= await fs.fsinfo(caller, session.root));
    return { fs, caller, maxRead, maxWrite };
  };

  const run = async (sender: Caller, session: Session, batch: Batch): Promise<Outcome[]> => {
    // A batch runs to its end even if the link drops, and its repeat waits for it and finds the receipts.
    const caller = { ...sender, signal: undefined };
    await Promise.allSettled([...session.replays].flatMap(([work, peer]) => (peer === caller.peer ? [] : [work])));
    const outcomes = await replay(
      { ...(await endpointFor(caller, session)), exclusively, ledger: session.receipts },
      batch,
    );
    await session.receipts.flush();
    return outcomes;
  };

  const procedures: Record<number, RpcProcedure> = {
    [Procedure.hello]: withStatus(async (caller, args, results) => {
      const readId = (): string => args.fixedOpaque(ID_BYTES).toString('hex');
      const hello = { client: readId(), run: readId(), root: readHandle(args) };
      writeStanding(results, await guard.standing(caller, hello.root));
      results.fixedOpaque(sessions.attach(caller, hello).vigil.holdings.log.name);
    }),
    [Procedure.whoami]: withStatus(async (caller, args, results) => {
      const root = readHandle(args);
      if (!guard.actingAs) throw new FsError('NOTSUPP');
      const { uid, gid } = await guard.actingAs(caller, root);
      results
        .uint32(uid)
        .uint32(gid)
        .bool((await guard.standing(caller, root)).readOnly);
    }),
    [Procedure.poll]: withStatus(async (caller, args, results) => {
      const request = { since: readNumber(args), periodMilliseconds: readNumber(args) };
      const session = sessionOf(caller);
      const { cursor, changed, dropped } = await session.vigil.poll(caller, request);
      await guard.standing(caller, session.root);
      writeNumber(results, cursor);
      for (const handles of [changed, dropped]) results.array(handles, (handle) => writeHandle(results, handle));
    }),
    [Procedure.stage]: withStatus(async (caller, packed) => {
      const args = await unpack(packed);
      const { root, staging } = sessionOf(caller);
      if ((await guard.standing(caller, root)).readOnly) throw new FsError('ROFS');
      caller.signal?.throwIfAborted();
      await staging.write(readToken(args), readNumber(args), readNumber(args), args.opaque(CHUNK_BYTES));
    }),
    [Procedure.replay]: withStatus(async (caller, packed, results) => {
      const args = await unpack(packed);
      const session = sessionOf(caller);
      const { staging } = session;
      const batch = readBatch(args, (token, bytes) => staging.reader(token, bytes));
      const work = run(caller, session, batch);
      session.replays.set(work, caller.peer);
      try {
        results.array(await work, (outcome) => writeOutcome(results, outcome));
      } finally {
        session.replays.delete(work);
        for (const { token } of batch.changes) staging.drop(token);
      }
    }),
    [Procedure.trees]: withStatus(
      async (caller, args, results) => {
        const [compress, maxEntries] = [args.bool(), Math.min(args.uint32(), MAX_TREE_ENTRIES)];
        sessionOf(caller);
        const listings = await listTrees(
          fs,
          { ...caller, probing: true },
          args.array(MAX_BULK_ITEMS, readHandle),
          maxEntries,
        );
        const body = new XdrWriter();
        (
          await pack(
            body.list(listings, (listing) => writeTreeListing(body, listing)),
            compress,
          )
        )(results);
      },
      () => MAX_BULK_BYTES,
    ),
    [Procedure.ranges]: withStatus(
      async (caller, args, results) => {
        const [compress, ranges] = [args.bool(), readRanges(args)];
        const endpoint = await endpointFor({ ...caller, probing: true }, sessionOf(caller));
        const body = new XdrWriter();
        for (const fetched of await readRangesOf(endpoint, ranges)) writeFetched(body, fetched);
        (await pack(body, compress))(results);
      },
      (args) => (args.bool(), contentBytes({ extents: readRanges(args) })),
    ),
  };

  return {
    fs,
    program: { program: EXTENSION_PROGRAM, version: EXTENSION_VERSION, procedures },
    close: () => sessions.close(),
  };
}
