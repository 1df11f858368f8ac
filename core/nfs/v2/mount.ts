import type { RpcProcedure, RpcProgram } from '../../rpc/server';
import { XdrReader, XdrWriter } from '../../rpc/xdr';
import { errorOfStatus, readHandle } from '../codec';
import { MountProcedure, OK } from '../protocol';
import { statusInV2 } from './codec';
import { type Aliases, toFixedHandle } from './handles';

/**
 * MOUNT versions 1 and 2, which go with NFS version 2. They differ from version 3 only in the reply to MNT, so they
 * are made from it. Without `aliases`, its handles must be shorter than 32 bytes.
 */
export function oldMountPrograms({ program, procedures }: RpcProgram, aliases?: Aliases): RpcProgram[] {
  const mount: RpcProcedure = {
    async run(call, args, results) {
      const inV3 = new XdrWriter();
      await procedures[MountProcedure.mount]?.run(call, args, inV3);
      const reply = new XdrReader(inV3.toBuffer());
      const status = reply.uint32();
      if (status === OK) results.uint32(OK).fixedOpaque(toFixedHandle(readHandle(reply), aliases));
      else results.uint32(statusInV2(errorOfStatus(status).code));
    },
  };
  return [1, 2].map((version) => ({ program, version, procedures: { ...procedures, [MountProcedure.mount]: mount } }));
}
