import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { configError, quote, readConfigFile, wordText, type Origin, type Word } from '../../access/config-text';
import { NO_SMB, parseShareOptions } from '../../access/share-options';
import { messageOf } from '../../fs/errors';
import type { Store } from './model';
import { shareFolder, type ShareRequest } from './sharing';

const FLAGS = {
  F: { type: 'string', short: 'F' },
  o: { type: 'string', short: 'o', multiple: true },
  d: { type: 'string', short: 'd' },
  p: { type: 'boolean', short: 'p' },
} as const;

export function checkProtocol(protocol: string | undefined, origin: Origin): void {
  if (protocol === undefined || /^nfs$/i.test(protocol.trim())) return;
  throw configError(
    origin,
    /^(smb|cifs)$/i.test(protocol) ? NO_SMB : `the only protocol is nfs, not ${quote(protocol)}`,
  );
}

/** Rewrites the shell's single quotes and backslashes as the reader's own. No shell ever runs a dfstab here. */
function fromShell(line: string): string {
  return line.replace(/"(?:\\"|[^"])*"|(?<=^|\s)#.*|'[^']*'|\\[ '"](?=\s*\S)/g, (piece) => {
    if (piece.startsWith("'")) return `"${piece.slice(1, -1).replaceAll('\\', '\\134').replaceAll('"', '\\042')}"`;
    if (piece.startsWith('\\')) return `\\${piece.charCodeAt(1).toString(8).padStart(3, '0')}`;
    return piece.replaceAll('\\"', '\\042');
  });
}

function parseLine(words: Word[], origin: Origin): ShareRequest {
  const [command = '', ...args] = words
    .map(({ text }) => wordText(text))
    .filter((word, at) => at > 0 || word !== 'gridmount');
  if (!/(^|\/)share$/i.test(command)) throw configError(origin, `a line starts with share, not ${quote(command)}`);
  const usage = 'Write share [-F nfs] [-o OPTIONS] [-d "TEXT"] /PATH [RESOURCE], with quotes around spaces';
  const parse = (): ReturnType<typeof parseArgs<{ options: typeof FLAGS; allowPositionals: true }>> => {
    try {
      return parseArgs({ args, options: FLAGS, allowPositionals: true });
    } catch (error) {
      throw configError(origin, `${messageOf(error).split(/\.(?:\s|$)/)[0]}. ${usage}`);
    }
  };
  const { values, positionals } = parse();
  const [path, resource, extra] = positionals;
  if (!path?.startsWith('/') || extra !== undefined)
    throw configError(origin, `this does not name one full path. ${usage}`);
  checkProtocol(values.F, origin);
  const options = parseShareOptions(values.o?.join(',') ?? '', origin);
  return { path, resource, options, description: values.d, isTransient: true, origin };
}

/** Shares what a dfstab lists. With no file named, it is the folder's own, which need not exist. */
export async function shareFromDfstab(store: Store, folder: string, named?: string): Promise<void> {
  const file = named ?? join(folder, 'dfstab');
  if (named === undefined && !existsSync(file)) return;
  for (const words of await readConfigFile(file, undefined, fromShell)) {
    await shareFolder(store, parseLine(words, { file, line: words[0]?.line ?? 0 }));
  }
}
