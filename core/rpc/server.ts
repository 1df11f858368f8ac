import type { Duplex } from 'node:stream';
import { messageOf } from '../fs/errors';
import type { Caller, Peer } from '../fs/file-system';
import type { Log } from '../fs/log';
import { MemoryBudget } from './memory-budget';
import { AcceptStatus, acceptedReply, type CallMessage, decodeCall, NULL_PROCEDURE } from './message';
import { MAX_RECORD_BYTES } from './records';
import { ReplyCache } from './reply-cache';
import { type PreparedCall, ServedStream } from './served-stream';
import { XdrError, XdrReader, XdrWriter } from './xdr';

export interface RpcCall {
  /** Has its `peer`. Its `signal` fires when the connection ends, unless the reply is cached for a repeat. */
  caller: Caller;
}

export interface RpcProcedure {
  /** An `XdrError` is answered as garbage arguments, and anything else thrown as a system error. */
  run(call: RpcCall, args: XdrReader, results: XdrWriter): Promise<void> | void;
  /** For a procedure that must not run twice. */
  cacheReply?: boolean;
  /** How large the results may get. Without it, they count against the connection's limit only once they exist. */
  resultBytes?(args: XdrReader): number;
}

export interface RpcProgram {
  program: number;
  version: number;
  /** NULL is answered without being listed. */
  procedures: Record<number, RpcProcedure>;
}

const nullProcedure: RpcProcedure = { run: () => undefined };

function answerWith(reply: XdrWriter): PreparedCall {
  return { resultBytes: 0, answer: async () => reply };
}

function expectedResultBytes(procedure: RpcProcedure, call: CallMessage): number {
  try {
    return procedure.resultBytes?.(new XdrReader(call.args)) ?? 0;
  } catch {
    return 0; // Running the call reports what is wrong with it.
  }
}

/** Turns call messages into reply messages, whatever carries them. */
export class RpcServer {
  private readonly replies = new ReplyCache();
  private readonly budget = new MemoryBudget();

  constructor(
    private readonly programs: readonly RpcProgram[],
    private readonly log: Log,
  ) {}

  /** Answers calls until the stream ends. */
  serve(stream: Duplex, peer: Peer): void {
    new ServedStream(
      stream,
      this.budget,
      (message) => this.prepare(message, peer),
      (error) => this.log.info({ address: peer.address, reason: messageOf(error) }, 'A connection failed'),
    ).start();
  }

  /** Throws `XdrError` if the message is not a call. */
  prepare(message: Buffer, peer: Peer): PreparedCall {
    const call = decodeCall(message);
    if (call instanceof XdrWriter) return answerWith(call);
    const procedure = this.find(call);
    if (procedure instanceof XdrWriter) return answerWith(procedure);

    const run = (signal?: AbortSignal): Promise<XdrWriter> =>
      this.run(procedure, call, { ...call.identity, peer, signal });
    return {
      resultBytes: expectedResultBytes(procedure, call),
      answer: () => (procedure.cacheReply ? this.replies.once(peer, call, run) : run(peer.closed)),
    };
  }

  /** Returns the procedure, or else the reply that says what is missing. */
  private find({ xid, program, version, procedure }: CallMessage): RpcProcedure | XdrWriter {
    const offered = this.programs.filter((candidate) => candidate.program === program);
    if (offered.length === 0) return acceptedReply(xid, AcceptStatus.program);
    const match = offered.find((candidate) => candidate.version === version);
    if (!match) {
      const versions = offered.map((candidate) => candidate.version);
      const [lowest, highest] = [Math.min(...versions), Math.max(...versions)];
      return acceptedReply(xid, AcceptStatus.version).uint32(lowest).uint32(highest);
    }
    const listed = match.procedures[procedure];
    return listed ?? (procedure === NULL_PROCEDURE ? nullProcedure : acceptedReply(xid, AcceptStatus.procedure));
  }

  private async run(procedure: RpcProcedure, call: CallMessage, caller: Caller): Promise<XdrWriter> {
    const { program, version } = call;
    this.log.debug(
      { address: caller.peer?.address, uid: caller.uid, program, version, procedure: call.procedure },
      'A call',
    );
    try {
      const results = new XdrWriter();
      await procedure.run({ caller }, new XdrReader(call.args), results);
      const reply = acceptedReply(call.xid, AcceptStatus.success).append(results);
      if (reply.length > MAX_RECORD_BYTES) throw new RangeError('the reply is too large for a record');
      return reply;
    } catch (error) {
      if (error instanceof XdrError) return acceptedReply(call.xid, AcceptStatus.arguments);
      this.log.error({ program: call.program, procedure: call.procedure, err: error }, 'A procedure failed');
      return acceptedReply(call.xid, AcceptStatus.system);
    }
  }
}
