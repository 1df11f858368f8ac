import { FsError, toFsError } from '../../fs/errors';
import type { Caller, FileSystem, Handle, Peer, Standing } from '../../fs/file-system';
import type { Log } from '../../fs/log';
import { readBatch, readToken } from '../../link/extension/batch-codec';
import type { Batch, Outcome } from '../../link/extension/change';
import { readNumber, writeNumber, writeOutcome, writeStanding } from '../../link/extension/codec';
import { EXTENSION_PROGRAM, EXTENSION_VERSION, ID_BYTES, Procedure } from '../../link/extension/protocol';
import { replay } from '../../link/extension/replay';
import { CHUNK_BYTES } from '../../link/extension/resume';
import { readHandle, statusOf, writeHandle } from '../../nfs/codec';
import type { RpcProcedure, RpcProgram } from '../../rpc/server';
import { XdrError, XdrWriter, type XdrReader } from '../../rpc/xdr';
import { Locks } from '../../fs/locks';
import { answerPoll } from './poll';
import { Sessions, type Session } from './sessions';
import { watched } from './watched';

export interface Guarded extends FileSystem {
  standing(caller: Caller, handle: Handle): Promise<Standing>;
}

export interface Extension {
  /** Serve NFS from this, so that the change log sees every call. */
  fs: FileSystem;
  program: RpcProgram;
  close(): void;
}

type Handler = (caller: Caller & { peer: Peer }, args: XdrReader, results: XdrWriter) => Promise<void>;

function withStatus(handler: Handler): RpcProcedure {
  return {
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

/** The program that a server proxy offers beside NFS: the change log, and journal replay in batches. */
export function createExtension(guard: Guarded, stateDirectory: string, log: Log): Extension {
  const sessions = new Sessions(stateDirectory, log);
  const fs = watched(guard, sessions);
  const { exclusively } = new Locks();

  const sessionOf = (caller: Caller): Session => {
    const session = sessions.of(caller);
    if (!session) throw new FsError('BAD_COOKIE');
    return session;
  };

  const run = async (sender: Caller, session: Session, batch: Batch): Promise<Outcome[]> => {
    // A batch runs to its end even if the link drops, and its repeat waits for it and finds the receipts.
    const caller = { ...sender, signal: undefined };
    await Promise.allSettled([...session.replays].flatMap(([work, peer]) => (peer === caller.peer ? [] : [work])));
    const { maxRead, maxWrite } = await fs.fsinfo(caller, session.root);
    const outcomes = await replay({ fs, caller, maxRead, maxWrite, exclusively, ledger: session.receipts }, batch);
    await session.receipts.flush();
    return outcomes;
  };

  const procedures: Record<number, RpcProcedure> = {
    [Procedure.hello]: withStatus(async (caller, args, results) => {
      const readId = (): string => args.fixedOpaque(ID_BYTES).toString('hex');
      const hello = { client: readId(), run: readId(), root: readHandle(args) };
      writeStanding(results, await guard.standing(caller, hello.root));
      results.fixedOpaque(sessions.attach(caller.peer, hello).holdings.name);
    }),
    [Procedure.poll]: withStatus(async (caller, args, results) => {
      const request = { since: readNumber(args), periodMilliseconds: readNumber(args) };
      const session = sessionOf(caller);
      const { cursor, changed } = await answerPoll(guard, caller, session, request);
      await guard.standing(caller, session.root);
      writeNumber(results, cursor).array(changed, (handle) => writeHandle(results, handle));
    }),
    [Procedure.stage]: withStatus(async (caller, args) => {
      const { root, staging } = sessionOf(caller);
      if ((await guard.standing(caller, root)).readOnly) throw new FsError('ROFS');
      caller.signal?.throwIfAborted();
      await staging.write(readToken(args), readNumber(args), readNumber(args), args.opaque(CHUNK_BYTES));
    }),
    [Procedure.replay]: withStatus(async (caller, args, results) => {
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
  };

  return {
    fs,
    program: { program: EXTENSION_PROGRAM, version: EXTENSION_VERSION, procedures },
    close: () => sessions.close(),
  };
}
