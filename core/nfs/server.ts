import { type FsError, isFsError, toFsError } from '../fs/errors';
import type { FileSystem } from '../fs/file-system';
import type { Log } from '../fs/log';
import type { RpcProcedure, RpcProgram } from '../rpc/server';
import { XdrError, XdrWriter } from '../rpc/xdr';
import { statusOf, writeOptionalAttributes, writeTransition } from './codec';
import { type NfsHandler, nfsHandlers } from './procedures';
import { NFS, NfsProcedure, type NfsProcedureName, OK } from './protocol';

function writeFailure(results: XdrWriter, error: FsError, handler: NfsHandler): void {
  results.uint32(statusOf(error.code));
  for (const part of handler.failure) {
    if (part === 'attributes') writeOptionalAttributes(results);
    else writeTransition(results, {});
  }
}

function toProcedure(name: NfsProcedureName, fs: FileSystem, log: Log): RpcProcedure {
  const handler = nfsHandlers[name];
  return {
    cacheReply: handler.cacheReply,
    resultBytes: handler.resultBytes,
    async run({ caller }, args, results) {
      const body = new XdrWriter();
      try {
        await handler.run(fs, caller, args, body);
        results.uint32(OK).append(body);
      } catch (error) {
        if (error instanceof XdrError) throw error;
        if (!isFsError(error) || isFsError(error, 'IO', 'SERVERFAULT')) {
          log.error({ procedure: name, err: error }, 'An NFS call failed');
        }
        writeFailure(results, toFsError(error), handler);
      }
    },
  };
}

/** Serves a file system as NFS version 3. Checking access is the file system's job. */
export function nfsProgram(fs: FileSystem, log: Log): RpcProgram {
  const names = Object.keys(NfsProcedure) as NfsProcedureName[];
  return {
    ...NFS,
    procedures: Object.fromEntries(names.map((name) => [NfsProcedure[name], toProcedure(name, fs, log)])),
  };
}
