import { NANOSECONDS_PER_SECOND, type Attributes } from '../../fs/attributes';
import type { ListedEntry, Name } from '../../fs/file-system';
import { isDotName } from '../../fs/names';

/** Never a fingerprint, so the next check finds a difference. */
export const UNSETTLED = -1;

function mix(hash: number, value: number): number {
  const mixed = Math.imul(hash ^ value, 0x9e3779b1);
  return mixed ^ (mixed >>> 15);
}

/** Two lanes make 52 bits. There is one per held file, so it is a number and not a string. */
function fold(fields: (number | bigint)[]): number {
  let [one, other] = [1, 2];
  for (const field of fields) {
    const low = typeof field === 'bigint' ? Number(field & 0xffff_ffffn) : field;
    const high = typeof field === 'bigint' ? Number((field >> 32n) & 0xffff_ffffn) : 0;
    [one, other] = [mix(mix(one, low), high), mix(mix(other, high) + 1, low)];
  }
  return (one >>> 0) * 2 ** 20 + (other >>> 12);
}

/** Reading moves atime, which is no change. */
export function fingerprint({ size, mtime, ctime, mode, nlink, uid, gid }: Attributes): number {
  return fold([size, mtime, ctime, mode, nlink, uid, gid]);
}

export function ownershipPrint({ mode, uid, gid }: Attributes): number {
  return fold([mode, uid, gid]);
}

/** A second change within the same tick of the file system's clock would leave a directory's times as they are. */
export function mayChangeUnseen({ type, ctime }: Attributes): boolean {
  if (type !== 'directory') return false;
  const tickMs = ctime % NANOSECONDS_PER_SECOND === 0n ? 1000 : 10;
  return Math.abs(Date.now() - Number(ctime / 1_000_000n)) <= tickMs;
}

/** A directory's digest is the sum of these, so a name can be added to it or taken from it. */
export function namePrint(name: Name, fileId: bigint): number {
  return fold([fileId, ...name]) % 2 ** 32;
}

export function addToDigest(digest: number, print: number): number {
  return (digest + print) >>> 0;
}

export function digestOf(entries: ListedEntry[], start: number): number {
  return entries.reduce(
    (sum, { name, fileId }) => (isDotName(name) ? sum : addToDigest(sum, namePrint(name, fileId))),
    start,
  );
}
