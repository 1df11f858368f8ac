import { FsError, isFsError } from '../../fs/errors';
import type { Endpoint } from '../../fs/transfer';
import type { KnownFile, Ledger } from './change';
import type { NodeId } from './operation';

export interface Replayer extends Endpoint {
  ledger: Ledger;
  /** Keeps other clients' changes to these files and names out meanwhile. Only a server proxy can. */
  exclusively?: <T>(keys: string[], work: () => Promise<T>) => Promise<T>;
}

export interface ReplayContext extends Replayer {
  known: Map<NodeId, KnownFile>;
}

/** The errors that say a handle leads nowhere. */
export const GONE = ['STALE', 'BADHANDLE'] as const;

export function knownFile({ known }: ReplayContext, node: NodeId): KnownFile {
  const file = known.get(node);
  if (!file) throw new FsError('INVAL', 'a change names a file that its batch does not describe');
  return file;
}

export function isGone(error: unknown): boolean {
  return isFsError(error, ...GONE);
}

/** An answer from the server, as opposed to a failure that leaves the outcome open. */
export function isRefusal(error: unknown): error is FsError {
  return isFsError(error) && !isFsError(error, 'UNREACHABLE', 'JUKEBOX', 'INTR');
}
