import { NANOSECONDS_PER_SECOND, type Attributes } from '../../fs/attributes';
import type { ListedEntry, Name } from '../../fs/file-system';
import { isDotName, MAX_NAME_BYTES } from '../../fs/names';

/** Never a fingerprint, so the next check finds a difference. */
export const UNSETTLED = -1;

function mix(hash: number, value: number): number {
  const mixed = Math.imul(hash ^ value, 0x9e3779b1);
  return mixed ^ (mixed >>> 15);
}

/** What is to be folded is put here first. */
const scratch = Buffer.alloc(8 + MAX_NAME_BYTES + 4);
const fields = new DataView(scratch.buffer, scratch.byteOffset, scratch.length);

/** Two lanes make 52 bits. There is one per held file, so it is a number and not a string. */
function fold(bytes: number): number {
  let one = 1;
  let other = 2;
  for (let at = 0; at < bytes; at += 4) {
    const word = fields.getInt32(at);
    one = mix(mix(one, word), 0);
    other = mix(mix(other, 0) + 1, word);
  }
  return (one >>> 0) * 2 ** 20 + (other >>> 12);
}

function putOwnership({ mode, uid, gid }: Attributes): void {
  fields.setUint32(0, mode);
  fields.setUint32(4, uid);
  fields.setUint32(8, gid);
}

/** Reading moves atime, which is no change. */
export function fingerprint(attributes: Attributes): number {
  putOwnership(attributes);
  fields.setUint32(12, attributes.nlink);
  fields.setBigUint64(16, attributes.size);
  fields.setBigUint64(24, attributes.mtime);
  fields.setBigUint64(32, attributes.ctime);
  return fold(40);
}

export function ownershipPrint(attributes: Attributes): number {
  putOwnership(attributes);
  return fold(12);
}

/** A second change within the same tick of the file system's clock would leave a directory's times as they are. */
export function mayChangeUnseen({ type, ctime }: Attributes): boolean {
  if (type !== 'directory') return false;
  const tickMs = ctime % NANOSECONDS_PER_SECOND === 0n ? 1000 : 10;
  return Math.abs(Date.now() - Number(ctime / 1_000_000n)) <= tickMs;
}

/** A directory's digest is the sum of these, so a name can be added to it or taken from it. */
export function namePrint(name: Name, fileId: bigint): number {
  const end = 8 + Math.min(name.length, MAX_NAME_BYTES);
  fields.setBigUint64(0, fileId);
  scratch.set(name.length > MAX_NAME_BYTES ? name.subarray(0, MAX_NAME_BYTES) : name, 8);
  fields.setUint32(end, 0);
  return fold(end) % 2 ** 32;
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
