import { FsError, messageOf } from '../fs/errors';
import type { OpenChannel, RpcChannel, RpcRequest } from './channel';
import { NULL_PROCEDURE } from './message';
import type { XdrReader } from './xdr';

const CHECK_INTERVAL_MS = 10_000;
const SILENT_CHECKS_ALLOWED = 6;

/** Closes a connection on which calls wait and nothing arrives, not even the reply to a NULL call. */
function closeWhenSilent(connection: OpenChannel, ping: RpcRequest): void {
  let heard = 0;
  let silentChecks = 0;
  const timer = setInterval(() => {
    const { received } = connection.traffic();
    silentChecks = connection.callsInFlight > 0 && received === heard ? silentChecks + 1 : 0;
    heard = received;
    if (silentChecks === 1) connection.call(ping).catch(() => undefined);
    if (silentChecks > SILENT_CHECKS_ALLOWED) connection.close();
  }, CHECK_INTERVAL_MS).unref();
  void connection.closed.then(() => clearInterval(timer));
}

/**
 * Connects when a call needs it, and again after the connection is lost. A call that was in flight then is not sent
 * again, because it may have taken effect: it fails with `UNREACHABLE`.
 */
export class RedialingChannel implements RpcChannel {
  private current?: Promise<OpenChannel>;
  private isClosed = false;

  constructor(private readonly connect: () => Promise<OpenChannel>) {}

  async call(request: RpcRequest): Promise<XdrReader> {
    if (this.isClosed) throw new FsError('UNREACHABLE', 'the connection to the server was closed');
    this.current ??= this.dial(request);
    return (await this.current).call(request);
  }

  close(): void {
    this.isClosed = true;
    this.current?.then((connection) => connection.close()).catch(() => undefined);
  }

  private dial({ program, version }: RpcRequest): Promise<OpenChannel> {
    return this.connect().then(
      (connection) => {
        closeWhenSilent(connection, { program, version, procedure: NULL_PROCEDURE });
        void connection.closed.then(() => (this.current = undefined));
        return connection;
      },
      (error: unknown) => {
        this.current = undefined;
        throw new FsError('UNREACHABLE', messageOf(error), { cause: error });
      },
    );
  }
}
