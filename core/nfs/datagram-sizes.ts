import type { FileSystem } from '../fs/file-system';
import { translated } from '../fs/translate';

/** The most that Linux's client and server move in one datagram. */
const TRANSFER_BYTES = 32 * 1024;
/** So many fit even with the longest names and handles. */
const LISTED_ENTRIES = 128;

/** Keeps every call to the file system, and every reply, small enough for one datagram. */
export function withinDatagrams(fs: FileSystem): FileSystem {
  const same = <T>(handle: T): T => handle;
  return {
    ...translated((_caller, _effect, work) => work({ fs, inward: same, outward: same })),
    read: (caller, file, offset, count) => fs.read(caller, file, offset, Math.min(count, TRANSFER_BYTES)),
    write: (caller, file, offset, data, stability) =>
      fs.write(caller, file, offset, data.subarray(0, TRANSFER_BYTES), stability),
    readdir: (caller, directory, request) =>
      fs.readdir(caller, directory, { ...request, limit: Math.min(request.limit, LISTED_ENTRIES) }),
    async fsinfo(caller, file) {
      const { maxRead, maxWrite, ...rest } = await fs.fsinfo(caller, file);
      return { ...rest, maxRead: Math.min(maxRead, TRANSFER_BYTES), maxWrite: Math.min(maxWrite, TRANSFER_BYTES) };
    },
  };
}
