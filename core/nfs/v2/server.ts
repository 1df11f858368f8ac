import { setTimeout as sleep } from 'node:timers/promises';
import { isFsError, toFsError } from '../../fs/errors';
import type { Caller, FileSystem } from '../../fs/file-system';
import type { Log } from '../../fs/log';
import type { RpcProcedure, RpcProgram } from '../../rpc/server';
import { XdrError, XdrReader, XdrWriter } from '../../rpc/xdr';
import { NFS, OK } from '../protocol';
import { statusInV2 } from './codec';
import type { Aliases } from './handles';
import { type V2Handler, v2Handlers, V2Procedure, type V2ProcedureName } from './procedures';

const OBSOLETE_PROCEDURES = [3, 7];
const CHANGING: V2ProcedureName[] = [
  'setattr',
  'write',
  'create',
  'remove',
  'rename',
  'link',
  'symlink',
  'mkdir',
  'rmdir',
];
const RETRY = { everyMs: 1000, times: 120 };

/** Version 2 has no way to say "try again later", so the trying is done here. */
async function patiently(handler: V2Handler, caller: Caller, args: Buffer): Promise<XdrWriter> {
  for (let retries = 0; ; retries++) {
    const body = new XdrWriter();
    try {
      await handler(caller, new XdrReader(args), body);
      return body;
    } catch (error) {
      if (!isFsError(error, 'JUKEBOX', 'UNREACHABLE') || retries === RETRY.times) throw error;
      await sleep(RETRY.everyMs, undefined, { ref: false });
    }
  }
}

function toProcedure(name: V2ProcedureName, handler: V2Handler, log: Log): RpcProcedure {
  return {
    cacheReply: CHANGING.includes(name),
    async run({ caller }, args, results) {
      try {
        const body = await patiently(handler, caller, args.rest());
        results.uint32(OK).append(body);
      } catch (error) {
        if (error instanceof XdrError) throw error;
        const { code, message } = toFsError(error);
        const status = statusInV2(code);
        // The client gets only a number, which for these says little.
        if (code === 'FBIG' || (status === statusInV2('IO') && code !== 'INTR')) {
          log.warn({ procedure: name, reason: message }, 'An NFS version 2 call failed');
        }
        results.uint32(status);
      }
    },
  };
}

/** Serves a file system as NFS version 2 (RFC 1094). */
export function nfsV2Program(fs: FileSystem, aliases: Aliases, log: Log): RpcProgram {
  const handlers = v2Handlers(fs, aliases);
  const procedures: RpcProgram['procedures'] = {};
  for (const number of OBSOLETE_PROCEDURES) procedures[number] = { run: () => undefined };
  for (const name of Object.keys(V2Procedure) as V2ProcedureName[]) {
    procedures[V2Procedure[name]] = toProcedure(name, handlers[name], log);
  }
  return { program: NFS.program, version: 2, procedures };
}
