import { constants } from 'node:os';
import type { FsErrorCode } from '../fs/errors';

const { errno } = constants;

const renamed: Partial<Record<FsErrorCode, number>> = {
  BADHANDLE: errno.ESTALE,
  NOTSUPP: errno.EOPNOTSUPP,
  BADTYPE: errno.EPERM,
  JUKEBOX: errno.EAGAIN,
};

/** What has no number of its own, an unreachable server included, is EIO. */
export function errnoOf(code: FsErrorCode): number {
  return renamed[code] ?? (errno as Record<string, number>)[`E${code}`] ?? errno.EIO;
}
