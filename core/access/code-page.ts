import { isUtf8 } from 'node:buffer';
import { stat } from 'node:fs/promises';
import { fromByteString, toByteString } from '../fs/byte-string';

/** What Windows and old Macs save text as. */
const CODE_PAGES = [
  ...[1250, 1251, 1252, 1253, 1254, 1255, 1256, 1257, 1258, 874].map((number) => `windows-${number}`),
  ...['macintosh', 'iso-8859-2', 'iso-8859-15', 'koi8-r', 'shift_jis', 'euc-jp', 'euc-kr', 'gbk', 'big5'],
];
const QUOTED_OR_BARE = /"([^"]*)"|'([^']*)'|([^\s"'=,()]+)/g;
const BEYOND_ASCII = /[^\0-\x7f]/;
/** Far more than a file that somebody wrote by hand, and few enough to try every code page on. */
const MAX_LEGACY_LINES = 1000;

/** Stands for bytes that could not be read. Being half of a surrogate pair, it is in no sound text. */
const UNREADABLE = '\uDFFD';

export function hasUnreadable(text: string): boolean {
  return /\p{Cs}/u.test(text);
}

function decoderOf(codePage: string): ((line: Buffer) => string) | undefined {
  try {
    const decoder = new TextDecoder(codePage);
    // Some versions of Node take windows-1252 for Latin-1, unless it comes as a stream.
    return (line) => decoder.decode(line, { stream: true }) + decoder.decode();
  } catch {
    return undefined; // This Node was built without the code page.
  }
}

function accentedPaths(line: string): string[] {
  const words = [...line.matchAll(QUOTED_OR_BARE)].map(([, double, single, bare]) => double ?? single ?? bare ?? '');
  return words.filter((word) => word.startsWith('/') && BEYOND_ASCII.test(word));
}

function exists(path: string | Buffer): Promise<boolean> {
  return stat(path).then(
    () => true,
    () => false,
  );
}

async function allExist(paths: string[]): Promise<boolean> {
  for (const path of paths) if (!(await exists(path))) return false;
  return paths.length > 0;
}

/** The readings of the lines under which every accented path in them is there. */
async function plausibleReadings(lines: Buffer[], withoutComment: (line: string) => string): Promise<string[][]> {
  const pathsIn = (reading: string[]): string[] => reading.map(withoutComment).flatMap(accentedPaths);
  // A folder may have its name in the code page too, and then the very bytes may be meant.
  for (const path of pathsIn(lines.map(toByteString))) if (await exists(fromByteString(path))) return [];
  const readings: string[][] = [];
  for (const decode of CODE_PAGES.map(decoderOf)) {
    const reading = decode && lines.map(decode);
    if (reading && (await allExist(pathsIn(reading)))) readings.push(reading);
  }
  return readings;
}

/**
 * Decodes text that is not all UTF-8. Nothing in it says which code page it is in, but its paths do: a line is read
 * if every code page in which they exist reads it alike. In any other line, `hasUnreadable` finds the bytes.
 */
export async function decodeCodePage(bytes: Buffer, withoutComment: (line: string) => string): Promise<string> {
  const lines = toByteString(bytes)
    .split(/(?<=\n|\r(?![\r\n]))/)
    .map(fromByteString);
  const legacy = lines.filter((line) => !isUtf8(line));
  const readings = legacy.length <= MAX_LEGACY_LINES ? await plausibleReadings(legacy, withoutComment) : [];
  let seen = 0;
  const decode = (line: Buffer): string => {
    if (isUtf8(line)) return line.toString();
    const index = seen++;
    const [first, ...others] = readings.map((reading) => reading[index] ?? '');
    const isCertain = first !== undefined && others.every((other) => withoutComment(other) === withoutComment(first));
    return (isCertain ? first : line.toString()).replaceAll('\uFFFD', UNREADABLE);
  };
  return lines.map(decode).join('');
}
