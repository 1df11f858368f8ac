import { isFsError, messageOf } from '../fs/errors';
import type { ExportedPath } from '../fs/file-system';
import { type FailureKind, UserError } from '../fs/user-error';
import { isExported } from '../nfs/exported';
import { RpcRejection } from '../rpc/channel';
import { describeEndpoint } from '../rpc/tcp';
import { XdrError } from '../rpc/xdr';
import type { WorkspaceAddress } from './address';

const MAX_EXPORTS_SHOWN = 5;

function failure(kind: FailureKind, cause: unknown, ...sentences: string[]): UserError {
  return new UserError(kind, sentences.join(' '), { cause });
}

export function stalledError(address: WorkspaceAddress, request: string): UserError {
  return new UserError(
    'unreachable',
    `The connection to ${describeEndpoint(address)} was made, but ${request} got no answer. ` +
      'Check the port, and that the server is well.',
  );
}

function cutError(error: unknown, address: WorkspaceAddress): UserError {
  const what = `The connection to ${describeEndpoint(address)} was cut before the workspace was opened.`;
  return failure('unreachable', error, what, 'Check the port and your network, and try again.');
}

/** Why the first call in clear failed. */
export function explainGreetingFailure(error: unknown, address: WorkspaceAddress): UserError {
  if (error instanceof UserError) return error;
  const server = describeEndpoint(address);
  if (error instanceof RpcRejection && error.reason === 'auth') {
    const scheme = address.scheme === 'nfs' ? ', and write gridmount:// for nfs://' : '';
    const remedy = `Give the workspace its key with --key-file or --import-key${scheme}.`;
    return failure('key', error, `${server} needs a session key, and none was given.`, remedy);
  }
  if (isFsError(error) && !(error.cause instanceof XdrError)) return cutError(error, address);
  const detail = error instanceof RpcRejection ? ` (${error.message})` : '';
  const what = `${server} is neither a Gridmount server nor an NFS version 3 server${detail}.`;
  return failure('unreachable', error, what, 'Check the host and the port.');
}

function deniedError(error: unknown, address: WorkspaceAddress): UserError {
  const what = `${describeEndpoint(address)} does not allow this host or user to mount ${address.path}.`;
  const needsReservedPort = address.scheme === 'nfs' && process.geteuid?.() !== 0;
  const option = needsReservedPort ? ', with the option "insecure" since you are not root' : '';
  return failure('denied', error, what, `Ask its administrator to export the path to this machine${option}.`);
}

/** The server chose these bytes, and they end up on a terminal. */
function printable(path: Buffer): string {
  return path.toString().replace(/[\p{Cc}\p{Cf}]/gu, '?');
}

function notExportedError(error: unknown, address: WorkspaceAddress, exports: ExportedPath[]): UserError {
  const server = describeEndpoint(address);
  if (isExported(Buffer.from(address.path), exports)) {
    const what = `${address.path} is not exported by ${server}: it has no such folder.`;
    return failure('not-exported', error, what, 'Check the path.');
  }
  const shown = exports.slice(0, MAX_EXPORTS_SHOWN).map(({ path }) => printable(path));
  const more = exports.length > shown.length ? ` and ${exports.length - shown.length} more` : '';
  const remedy = shown.length > 0 ? `It exports ${shown.join(', ')}${more}.` : 'Check the path with its administrator.';
  return failure('not-exported', error, `${address.path} is not exported by ${server}.`, remedy);
}

/** Why the server would not answer for a root that its mount service gave out. */
export function explainRootFailure(error: unknown, address: WorkspaceAddress): UserError {
  if (error instanceof UserError) return error;
  if (isFsError(error, 'UNREACHABLE')) return cutError(error, address);
  if (isFsError(error, 'ACCES', 'PERM')) return deniedError(error, address);
  const what = `${describeEndpoint(address)} could not open ${address.path}: ${messageOf(error)}.`;
  if (isFsError(error, 'NOTSUPP')) return failure('denied', error, what, 'Ask its administrator to allow sec=sys.');
  if (isFsError(error) && error.cause instanceof RpcRejection && error.cause.reason === 'program') {
    const remedy = 'For a plain NFS server, use nfs://, and check the mount port if you gave one.';
    return failure('unreachable', error, `${describeEndpoint(address)} has no mount service on that port.`, remedy);
  }
  return failure('unreachable', error, what, "Try again, or look in the server's log.");
}

export async function explainMountFailure(
  error: unknown,
  address: WorkspaceAddress,
  listExports: () => Promise<ExportedPath[]>,
): Promise<UserError> {
  const isMissing = isFsError(error, 'NOENT', 'NOTDIR', 'INVAL', 'NAMETOOLONG');
  if (!isMissing && !isFsError(error, 'ACCES', 'PERM')) return explainRootFailure(error, address);
  const exports = await listExports().catch(() => []);
  // Plain servers answer "permission denied" for a path that they do not export too; their list tells which it is.
  const isUnlisted = address.scheme === 'nfs' && exports.length > 0 && !isExported(Buffer.from(address.path), exports);
  return isMissing || isUnlisted ? notExportedError(error, address, exports) : deniedError(error, address);
}
