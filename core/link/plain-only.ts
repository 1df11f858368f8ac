import { type RpcChannel, RpcRejection } from '../rpc/channel';
import { EXTENSION_PROGRAM } from './extension/protocol';

/** Makes a server proxy look like a plain NFS server. */
export function withoutExtension(channel: RpcChannel): RpcChannel {
  return {
    async call(request) {
      if (request.program === EXTENSION_PROGRAM) throw new RpcRejection('program', 'the extension is not in use');
      return channel.call(request);
    },
  };
}
