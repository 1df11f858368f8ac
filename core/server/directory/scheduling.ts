import { readFileSync, statfsSync } from 'node:fs';
import { setImmediate as nextTurn } from 'node:timers/promises';
import type { ByteString } from '../../fs/byte-string';
import { rethrowAsFsError, toFsError } from '../../fs/errors';

/** ext4, XFS, Btrfs, tmpfs, ZFS and F2FS. */
const LOCAL_FILE_SYSTEMS = [0xef53, 0x58465342, 0x9123683e, 0x01021994, 0x2fc12fc1, 0xf2f52010];

const SLICE_MS = 3;
const SLOW_CALL_MS = 30;
const CAUTION_MS = 1000;

const folders = { local: 0, other: 0 };
let slice: { start: number; over: Promise<unknown> } | undefined;
let cautiousUntil = 0;

function hasMountsBelow(location: ByteString): boolean {
  const prefix = location.endsWith('/') ? location : `${location}/`;
  const unescaped = (field: string): string =>
    field.replace(/\\([0-7]{3})/g, (_all, octal: string) => String.fromCharCode(parseInt(octal, 8)));
  const lines = readFileSync('/proc/self/mountinfo', 'latin1').split('\n');
  return lines.some((line) => unescaped(line.split(' ')[4] ?? '').startsWith(prefix));
}

/** Notes a folder that this process serves, until the returned function is called. */
export function noteServedFolder(path: string, location: ByteString): () => void {
  const kind = LOCAL_FILE_SYSTEMS.includes(statfsSync(path).type) && !hasMountsBelow(location) ? 'local' : 'other';
  folders[kind]++;
  return () => void folders[kind]--;
}

/**
 * On a local disk a metadata call takes microseconds, a tenth of what handing it to a thread costs, so it is made
 * directly. If any served folder is on a network or cluster file system, where a call can hang, or if the disk has
 * just been slow, it goes to a thread. Rejects with an `FsError`.
 */
export function schedule<T>(directly: () => T, onThread: () => Promise<T>): Promise<T> {
  const start = performance.now();
  if (folders.other > 0 || folders.local === 0 || start < cautiousUntil) return onThread().catch(rethrowAsFsError);
  // Direct calls never wait, so a long run of them has to make way for other clients. All wait for the same turn, so
  // that they share the next slice and none starves.
  if (slice && start - slice.start > SLICE_MS) return slice.over.then(() => schedule(directly, onThread));
  slice ??= { start, over: nextTurn().then(() => (slice = undefined)) };
  try {
    return Promise.resolve(directly());
  } catch (error) {
    return Promise.reject(toFsError(error));
  } finally {
    if (performance.now() - start > SLOW_CALL_MS) cautiousUntil = performance.now() + CAUTION_MS;
  }
}
