const descriptions = {
  PERM: 'operation not permitted',
  NOENT: 'no such file or folder',
  IO: 'input/output error',
  NXIO: 'no such device or address',
  ACCES: 'permission denied',
  EXIST: 'the name is taken',
  XDEV: 'the two paths are on different file systems',
  NODEV: 'no such device',
  NOTDIR: 'not a folder',
  ISDIR: 'is a folder',
  INVAL: 'invalid argument',
  FBIG: 'file too large',
  NOSPC: 'no space left',
  ROFS: 'read-only file system',
  MLINK: 'too many links',
  NAMETOOLONG: 'name too long',
  NOTEMPTY: 'folder not empty',
  DQUOT: 'disk quota exceeded',
  STALE: 'the file no longer exists',
  REMOTE: 'too many levels of remote in path',
  BADHANDLE: 'not a handle that this server gave out',
  NOT_SYNC: 'the file changed in the meantime',
  BAD_COOKIE: 'the listing can no longer be continued',
  NOTSUPP: 'operation not supported',
  TOOSMALL: 'the reply does not fit',
  SERVERFAULT: 'internal error',
  BADTYPE: 'this type of file is not supported',
  JUKEBOX: 'the server is busy; try again',
  UNREACHABLE: 'the server cannot be reached',
  INTR: 'interrupted',
} as const;

/**
 * NFSv3's statuses, and two that have no number there. `UNREACHABLE`: no answer came, so the call may or may not have
 * taken effect. `INTR`: the caller's signal fired first.
 */
export type FsErrorCode = keyof typeof descriptions;

export class FsError extends Error {
  override readonly name = 'FsError';

  constructor(
    readonly code: FsErrorCode,
    message: string = descriptions[code],
    options?: ErrorOptions,
  ) {
    super(message, options);
  }
}

export function isFsErrorCode(text: string): text is FsErrorCode {
  return Object.hasOwn(descriptions, text);
}

/** With no codes, any FsError matches. */
export function isFsError(error: unknown, ...codes: FsErrorCode[]): error is FsError {
  return error instanceof FsError && (codes.length === 0 || codes.includes(error.code));
}

/** Resolves to undefined where the call fails with one of the codes. */
export async function unless<T>(call: Promise<T>, ...codes: FsErrorCode[]): Promise<T | undefined> {
  try {
    return await call;
  } catch (error) {
    if (isFsError(error, ...codes)) return undefined;
    throw error;
  }
}

/** The `code` that Node puts on a system error, such as `ENOENT`. */
export function systemCode(error: unknown): string | undefined {
  return error instanceof Error && 'code' in error && typeof error.code === 'string' ? error.code : undefined;
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

const renamedSystemCodes: Record<string, FsErrorCode> = {
  ELOOP: 'INVAL',
  EOPNOTSUPP: 'NOTSUPP',
  ENOTSUP: 'NOTSUPP',
  ENOSYS: 'NOTSUPP',
  EAGAIN: 'JUKEBOX',
  EMFILE: 'JUKEBOX',
  ENFILE: 'JUKEBOX',
  ETXTBSY: 'ACCES',
  // Node 18 and 20 have no name for EDQUOT.
  'Unknown system error -122': 'DQUOT',
  SQLITE_FULL: 'NOSPC',
};

/** Gives anything thrown its FsError: a system error by its code, the rest as `IO`. */
export function toFsError(error: unknown): FsError {
  if (error instanceof FsError) return error;
  const system = systemCode(error) ?? '';
  const bare = system.slice(1);
  const code = renamedSystemCodes[system] ?? (isFsErrorCode(bare) ? bare : undefined);
  return code ? new FsError(code, undefined, { cause: error }) : new FsError('IO', messageOf(error), { cause: error });
}

export function rethrowAsFsError(error: unknown): never {
  throw toFsError(error);
}
