import type { Identity } from '../fs/file-system';
import type { XdrReader, XdrWriter } from './xdr';

export interface RpcRequest {
  program: number;
  version: number;
  procedure: number;
  /** Sent as AUTH_SYS; without it, AUTH_NONE. */
  identity?: Identity;
  writeArguments?: (writer: XdrWriter) => void;
}

/** The server answered, but did not run the call. */
export class RpcRejection extends Error {
  override readonly name = 'RpcRejection';

  constructor(
    readonly reason: 'rpc-version' | 'auth' | 'program' | 'version' | 'procedure' | 'arguments' | 'system',
    message: string,
  ) {
    super(message);
  }
}

export interface RpcChannel {
  /** Resolves to the results. Rejects with an `RpcRejection`, or with the FsError `UNREACHABLE` if no reply came. */
  call(request: RpcRequest): Promise<XdrReader>;
}

/** A channel to one server, over whatever transport, until it is closed or lost. */
export interface OpenChannel extends RpcChannel {
  /** Resolves when it ends for any reason. */
  readonly closed: Promise<void>;
  readonly callsInFlight: number;
  traffic(): { sent: number; received: number };
  close(): void;
}
