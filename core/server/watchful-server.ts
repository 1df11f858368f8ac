import type { Duplex } from 'node:stream';
import type { Peer } from '../fs/file-system';
import { RpcServer } from '../rpc/server';

/** An RPC server that knows its connections, so that those which have lost their rights can be ended. */
export class WatchfulServer extends RpcServer {
  readonly connections = new Map<Peer, Duplex>();

  override serve(stream: Duplex, peer: Peer): void {
    if (!stream.destroyed)
      this.connections.set(
        peer,
        stream.once('close', () => this.connections.delete(peer)),
      );
    super.serve(stream, peer);
  }
}
