import { execFile } from 'node:child_process';
import { fromByteString, toByteString, type ByteString } from '../fs/byte-string';

/** Converts names. Each direction gives undefined for a name that the other side cannot spell. */
export interface Charset {
  name: string;
  toServer(name: Buffer): Buffer | undefined;
  toClient(name: Buffer): Buffer | undefined;
}

type Table = Map<ByteString, ByteString>;

const LONGEST_CHARACTER = 4;
const ISO_8859_PARTS = [1, 2, 5, 6, 7, 8, 9, 13, 15];

/** The share options, and what iconv calls them. */
export const CHARSETS = new Map<string, string>([
  ...['euc-cn', 'euc-jp', 'euc-kr', 'euc-tw', 'koi8-r'].map((name): [string, string] => [name, name.toUpperCase()]),
  ['euc-jpms', 'EUC-JP-MS'],
  ...ISO_8859_PARTS.map((part): [string, string] => [`iso8859-${part}`, `ISO-8859-${part}`]),
]);

function bytesBetween(first: number, last: number): ByteString[] {
  return Array.from({ length: last - first + 1 }, (_, index) => String.fromCharCode(first + index));
}

function product(heads: ByteString[], tails: ByteString[]): ByteString[] {
  return heads.flatMap((head) => tails.map((tail) => head + tail));
}

/** Every sequence that may be a character beyond ASCII. */
function candidates(name: string): ByteString[] {
  if (!name.startsWith('euc-')) return bytesBetween(0x80, 0xff);
  const high = bytesBetween(0xa1, 0xfe);
  const pairs = product(high, high);
  if (name === 'euc-tw') return [...pairs, ...product(product(['\x8e'], bytesBetween(0xa2, 0xb0)), pairs)];
  return name.startsWith('euc-jp') ? [...pairs, ...product(['\x8e'], high), ...product(['\x8f'], pairs)] : pairs;
}

/** Converts each line, dropping what is no character. */
function iconv(from: string, to: string, lines: ByteString[]): Promise<ByteString[]> {
  return new Promise((resolve, reject) => {
    const options = { encoding: 'latin1', maxBuffer: 16 * 1024 * 1024, timeout: 30_000 } as const;
    const child = execFile('iconv', ['-c', '-f', from, '-t', to], options, (_error, output) => {
      // It reports dropped characters as a failure, so the output is what tells.
      const converted = output.split('\n').map((line) => line.replace(/ +$/, ''));
      if (converted.length === lines.length + 1) resolve(converted.slice(0, -1));
      else reject(new Error(`this machine's iconv cannot convert from ${from} to ${to}`));
    });
    // A sequence that is dropped may take some of the spaces with it, but never the line's end.
    child.stdin?.on('error', () => undefined).end(fromByteString(lines.map((line) => `${line}    \n`).join('')));
  });
}

function convert(name: Buffer, table: Table): Buffer | undefined {
  const text = toByteString(name);
  let converted = '';
  for (let at = 0, length = 1; at < text.length; at += length, length = 1) {
    let character = text.charCodeAt(at) < 0x80 ? text[at] : table.get(text.charAt(at));
    while (character === undefined && length < LONGEST_CHARACTER) character = table.get(text.slice(at, at + ++length));
    if (character === undefined) return undefined;
    converted += character;
  }
  return fromByteString(converted);
}

async function build(name: string): Promise<Charset> {
  const encoding = CHARSETS.get(name) ?? name;
  const native = candidates(name);
  const unicode = await iconv(encoding, 'UTF-8', native);
  const back = await iconv('UTF-8', encoding, unicode);
  const [toUtf8, fromUtf8]: [Table, Table] = [new Map<string, string>(), new Map<string, string>()];
  for (const [index, character] of native.entries()) {
    const utf8 = unicode[index];
    // Only what round-trips, so that two names never become one, and none becomes a slash or a dot.
    if (!utf8 || back[index] !== character || utf8.charCodeAt(0) < 0x80) continue;
    toUtf8.set(character, utf8);
    fromUtf8.set(utf8, character);
  }
  return { name, toServer: (bytes) => convert(bytes, toUtf8), toClient: (bytes) => convert(bytes, fromUtf8) };
}

const loaded = new Map<string, Charset>();

/** The tables come from the system's iconv, once, because no JavaScript library has EUC-TW or EUC-JP-MS. */
export async function loadCharset(name: string): Promise<Charset> {
  const charset = loaded.get(name) ?? (await build(name));
  loaded.set(name, charset);
  return charset;
}
