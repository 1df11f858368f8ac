import { FsError, type FsErrorCode, messageOf, toFsError } from '../fs/errors';
import type { Caller } from '../fs/file-system';
import { type RpcChannel, RpcRejection, type RpcRequest } from '../rpc/channel';
import { XdrError, type XdrReader } from '../rpc/xdr';
import { errorOfStatus } from './codec';
import { OK } from './protocol';

const codesByRejection: Partial<Record<RpcRejection['reason'], FsErrorCode>> = { auth: 'ACCES', procedure: 'NOTSUPP' };

function explain(error: unknown): FsError {
  const options = { cause: error };
  if (error instanceof RpcRejection) return new FsError(codesByRejection[error.reason] ?? 'IO', error.message, options);
  if (error instanceof XdrError) return new FsError('IO', `the server's reply is malformed: ${error.message}`, options);
  if (error instanceof RangeError) return new FsError('INVAL', messageOf(error), options);
  return toFsError(error);
}

function interruptibly<T>(start: () => Promise<T>, signal: AbortSignal | undefined): Promise<T> {
  if (!signal) return start();
  if (signal.aborted) return Promise.reject(new FsError('INTR'));
  return new Promise((resolve, reject) => {
    const interrupt = (): void => reject(new FsError('INTR'));
    signal.addEventListener('abort', interrupt);
    void start()
      .then(resolve, reject)
      .finally(() => signal.removeEventListener('abort', interrupt));
  });
}

/** Makes one call as the caller and decodes its results. Whatever goes wrong is an `FsError`. */
export async function exchange<T>(
  channel: RpcChannel,
  caller: Caller,
  request: Omit<RpcRequest, 'identity'>,
  readResults: (results: XdrReader) => T,
): Promise<T> {
  try {
    return readResults(await interruptibly(() => channel.call({ ...request, identity: caller }), caller.signal));
  } catch (error) {
    throw explain(error);
  }
}

/** Reads the status that results start with, and throws unless it is a success. */
export function expectSuccess(results: XdrReader): XdrReader {
  const status = results.uint32();
  if (status !== OK) throw errorOfStatus(status);
  return results;
}
