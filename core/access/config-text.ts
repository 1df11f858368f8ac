import { isUtf8 } from 'node:buffer';
import { decodeUnicode, decodeUtf16, fileProblem, readSmallFile } from '../fs/text-file';
import { UserError } from '../fs/user-error';
import { decodeCodePage, hasUnreadable } from './code-page';

const MAX_LINE_LENGTH = 65_536;
const UNDECODABLE = '\uFFFD';
/** A comment starts with a `#` that is neither quoted nor in the middle of a word. */
const BEFORE_COMMENT = /^(?:"[^"]*"|[^#]|(?<=[^\s)])#)*/;
/** Quoted text, options in brackets, or one other character. */
const WORD = /(?:"[^"]*"|\((?:"[^"]*"|[^")])*\)(?=\s|$)|[^\s"(])+/y;

export const UNKNOWN_CODE_PAGE =
  'this is not UTF-8 text, and no path in the file shows which code page it is in. Save the file as UTF-8';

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

function withoutComment(line: string): string {
  return BEFORE_COMMENT.exec(line)?.[0] ?? '';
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
    if (word.includes(UNDECODABLE) || hasUnreadable(word)) {
      throw configError(origin, `${UNKNOWN_CODE_PAGE}, or write such bytes in octal, like \\351`);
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
  const lines = (typeof content === 'string' ? content : decodeUnicode(content)).split(/\r{0,2}\n|\r/);
  for (const [index, line] of [...lines, ''].entries()) {
    const origin = { file, line: index + 1 };
    const text = carried + line;
    if (text.length > MAX_LINE_LENGTH) throw configError(origin, 'the line is too long; continue it with \\');
    const code = withoutComment(dialect?.(text) ?? text).trimEnd();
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

/** The one reader for text files, however they were saved. `namedAt` is where another file refers to this one. */
export async function readConfigText(file: string, namedAt?: Origin): Promise<string> {
  const bytes = await readSmallFile(file).catch((error: unknown) => {
    throw namedAt
      ? configError(namedAt, `cannot read ${file}: ${fileProblem(error)}`)
      : new UserError('config', `Cannot read ${file}: ${fileProblem(error)}.`, { cause: error });
  });
  if (isUtf8(bytes) || decodeUtf16(bytes) !== undefined) return decodeUnicode(bytes);
  const text = await decodeCodePage(bytes, (line) => withoutComment(line.slice(0, MAX_LINE_LENGTH)));
  return text.replace(/^\uFEFF/, '');
}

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
