import { toByteString, type ByteString } from '../../fs/byte-string';
import { MAX_NAME_BYTES } from '../../fs/names';

const LONGEST_EXTENSION = 16;
const LONGEST_HOST = 40;

function localDate(date: Date): string {
  return [date.getFullYear(), date.getMonth() + 1, date.getDate()]
    .map((part) => String(part).padStart(2, '0'))
    .join('-');
}

/** Does not cut inside a UTF-8 character. */
function shortened(stem: ByteString, bytes: number): ByteString {
  if (stem.length <= bytes) return stem;
  while (bytes > 0 && (stem.charCodeAt(bytes) & 0xc0) === 0x80) bytes--;
  return stem.slice(0, bytes);
}

/** `name (conflict HOST DATE).ext`, with a number after the date if that is taken or is the name given. */
export function conflictName(
  name: ByteString,
  { host, date, hasExtension }: { host: string; date: Date; hasExtension: boolean },
  isTaken: (name: ByteString) => boolean,
): ByteString {
  const shortHost = (host.split('.')[0] ?? '').replaceAll('/', '-').slice(0, LONGEST_HOST);
  const label = toByteString(Buffer.from(` (conflict ${shortHost} ${localDate(date)}`));
  const dot = name.lastIndexOf('.');
  const split = hasExtension && dot > 0 && name.length - dot <= LONGEST_EXTENSION ? dot : name.length;
  let stem = name.slice(0, split);
  let count = 1;
  const labelAt = stem.lastIndexOf(label);
  const earlier = labelAt < 0 ? null : /^(?: (\d{1,6}))?\)$/.exec(stem.slice(labelAt + label.length));
  if (earlier) [stem, count] = [stem.slice(0, labelAt), Number(earlier[1] ?? 1) + 1];
  for (; ; count++) {
    const ending = `${label}${count > 1 ? ` ${count}` : ''})${name.slice(split)}`;
    const candidate = shortened(stem, MAX_NAME_BYTES - ending.length) + ending;
    if (!isTaken(candidate)) return candidate;
  }
}
