import { createReadStream } from 'node:fs';
import { buffer } from 'node:stream/consumers';
import { messageOf, systemCode } from '../fs/errors';
import { UserError } from '../fs/user-error';

const MAX_FILE_BYTES = 16 * 1024 * 1024;
const MAX_LINE_LENGTH = 65_536;
const UNDECODABLE = '\uFFFD';
/** A comment starts with a `#` that is neither quoted nor in the middle of a word. */
const BEFORE_COMMENT = /^(?:"[^"]*"|[^#]|(?<=[^\s)])#)*/;
/** Quoted text, options in brackets, or one other character. */
const WORD = /(?:"[^"]*"|\((?:"[^"]*"|[^")])*\)(?=\s|$)|[^\s"(])+/y;

const readProblems: Record<string, string> = {
  ENOENT: 'there is no such file',
  EACCES: 'you do not have permission',
  EISDIR: 'it is a folder',
};

export interface Origin {
  file: string;
  /** 0 for text that is in no file. */
  line: number;
}

/** Adapts each line of a format that is spelled a little differently. */
type Dialect = (line: string) => string;

/** A word as it was written, quotes and escapes included. */
export interface Word extends Origin {
  text: string;
}

export function describeOrigin({ file, line }: Origin): string {
  return line > 0 ? `${file}, line ${line}` : file;
}

export function configError(origin: Origin, cause: string): UserError {
  return new UserError('config', `${describeOrigin(origin)}: ${cause}.`);
}

/** Users' text for a message, with control characters escaped. */
export function quote(text: string): string {
  return JSON.stringify(text);
}

function decode(bytes: Buffer): string {
  const startsWith = (first: number, second: number): boolean => bytes[0] === first && bytes[1] === second;
  // Without a byte-order mark, UTF-16 shows in the zero half of its first character.
  if (startsWith(0xff, 0xfe) || bytes[1] === 0) return bytes.toString('utf16le');
  if (startsWith(0xfe, 0xff) || bytes[0] === 0) {
    return Buffer.from(bytes.subarray(0, bytes.length & ~1))
      .swap16()
      .toString('utf16le');
  }
  return bytes.toString('utf8');
}

function splitWords(text: string, origin: Origin): string[] {
  const words: string[] = [];
  for (let at = 0; at < text.length;) {
    if (/\s/.test(text.charAt(at))) {
      at++;
      continue;
    }
    WORD.lastIndex = at;
    const word = WORD.exec(text)?.[0] ?? '';
    at += word.length;
    if (text[at] === '"') throw configError(origin, 'a quote is not closed');
    if (text[at] === '(') {
      throw configError(origin, 'options need a closing bracket, then a space (a path with brackets needs quotes)');
    }
    if (/[^\P{Cc}\t]/u.test(word)) throw configError(origin, `${quote(word)} has a control character in it`);
    if (word.includes(UNDECODABLE)) {
      throw configError(
        origin,
        'this is not UTF-8 text. Save the file as UTF-8, or write such bytes in octal, like \\351',
      );
    }
    words.push(word);
  }
  return words;
}

/** Splits a config file into statements of words, without comments and with `\` continuations joined. */
export function parseConfigText(content: Buffer | string, file: string, dialect?: Dialect): Word[][] {
  const statements: Word[][] = [];
  let statement: Word[] = [];
  let carried = '';
  const lines = (typeof content === 'string' ? content : decode(content)).split(/\r{0,2}\n|\r/);
  for (const [index, line] of [...lines, ''].entries()) {
    const origin = { file, line: index + 1 };
    const text = carried + line;
    if (text.length > MAX_LINE_LENGTH) throw configError(origin, 'the line is too long; continue it with \\');
    const code = (BEFORE_COMMENT.exec(dialect?.(text) ?? text)?.[0] ?? '').trimEnd();
    const continues = code.endsWith('\\');
    const body = continues ? code.slice(0, -1) : code;
    // Options may be continued inside their brackets.
    carried = continues && body.lastIndexOf('(') > Math.max(body.lastIndexOf(')'), body.lastIndexOf('"')) ? body : '';
    if (carried) continue;
    statement.push(...splitWords(body, origin).map((word) => ({ ...origin, text: word })));
    if (continues) continue;
    if (statement.length > 0) statements.push(statement);
    statement = [];
  }
  return statements;
}

/** `namedAt` is where another file refers to this one. */
export async function readConfigText(file: string, namedAt?: Origin): Promise<string> {
  const fail = (problem: string): UserError =>
    namedAt
      ? configError(namedAt, `cannot read ${file}: ${problem}`)
      : new UserError('config', `Cannot read ${file}: ${problem}.`);
  const bytes = await buffer(createReadStream(file, { end: MAX_FILE_BYTES })).catch((error: unknown) => {
    throw fail(readProblems[systemCode(error) ?? ''] ?? messageOf(error));
  });
  if (bytes.length > MAX_FILE_BYTES) throw fail('it is over 16 MiB, which is too large for a config file');
  return decode(bytes);
}

/** The one reader for text config files. */
export async function readConfigFile(file: string, namedAt?: Origin, dialect?: Dialect): Promise<Word[][]> {
  return parseConfigText(await readConfigText(file, namedAt), file, dialect);
}

/** The bytes that a word stands for, without its quotes and with octal escapes such as `\040` decoded. */
export function wordBytes(text: string): Buffer {
  const pieces = text.replaceAll('"', '').split(/\\([0-3][0-7]{2})/);
  return Buffer.concat(pieces.map((piece, index) => (index % 2 ? Buffer.of(parseInt(piece, 8)) : Buffer.from(piece))));
}

export function wordText(text: string): string {
  return wordBytes(text).toString();
}

/** A word that `wordText` reads back as the text, whatever is in it. */
export function toWord(text: string): string {
  const octal = (character: string): string =>
    [...Buffer.from(character)].map((byte) => `\\${byte.toString(8).padStart(3, '0')}`).join('');
  const escaped = text.replace(/["\\\p{Cc}\uFFFD]/gu, octal);
  return /^[^\s#()]+$/.test(escaped) ? escaped : `"${escaped}"`;
}
