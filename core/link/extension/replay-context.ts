import type { Attributes } from '../../fs/attributes';
import { FsError, isFsError, unless } from '../../fs/errors';
import type { Handle } from '../../fs/file-system';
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

/** Undefined if the file is gone. A server that still has a deleted file open answers for it, with no links. */
export async function attributesIfAlive({ fs, caller }: Endpoint, file: Handle): Promise<Attributes | undefined> {
  const attributes = await unless(fs.getattr(caller, file), ...GONE);
  return attributes?.nlink === 0 ? undefined : attributes;
}

/** An answer from the server, as opposed to a failure that leaves the outcome open. */
export function isRefusal(error: unknown): error is FsError {
  return isFsError(error) && !isFsError(error, 'UNREACHABLE', 'JUKEBOX', 'INTR');
}
