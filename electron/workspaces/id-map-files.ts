import { writeFile } from 'node:fs/promises';
import { parseIdMapText } from '../../core/agent/mapped-ids';
import { messageOf } from '../../core/fs/errors';
import { UserError } from '../../core/fs/user-error';
import type { RequestResult } from '../shared/schema';

/** Each row of the table is a line of the text. */
export function checkIdMap(text: string): RequestResult<'checkIdMap'> {
  try {
    parseIdMapText(text, 'map');
    return undefined;
  } catch (error) {
    const [, line = '1', cause = messageOf(error)] = /^map, line (\d+): (.*)$/s.exec(messageOf(error)) ?? [];
    return { line: Number(line), message: cause.replace(/\bline (?=\d)/, 'row ') };
  }
}

export async function exportIdMap(text: string, file: string): Promise<void> {
  parseIdMapText(text, 'The table');
  await writeFile(file, `# For map_static= in a GVFS exports file: uid|gid CLIENT[-LAST] SERVER\n${text}`).catch(
    (cause: unknown) => {
      throw new UserError('config', `Cannot write ${file}: ${messageOf(cause)}. Choose another place.`, { cause });
    },
  );
}
