import { mkdir } from 'node:fs/promises';
import { dirname } from 'node:path';
import type * as z from 'zod';
import { hasUnreadable } from '../access/code-page';
import { readConfigText, UNKNOWN_CODE_PAGE } from '../access/config-text';
import { messageOf, systemCode } from '../fs/errors';
import { UserError } from '../fs/user-error';
import { hasVersion, publishFile } from '../server/state-files';
import { describeSyntaxError, withKeywordsOf } from './json-text';
import { describeIssues } from './messages';

/** Undefined if there is no such file. One that cannot be understood is refused, and left as it is. */
export async function loadConfigFile<T>(file: string, version: number, schema: z.ZodType<T>): Promise<T | undefined> {
  const unusable = (why: string): UserError =>
    new UserError('config', `${file} cannot be used (${why}). It was left as it is. Correct it or restore a copy.`);
  const text = await readConfigText(file).catch((error: Error) => {
    if (systemCode(error.cause) === 'ENOENT') return undefined;
    throw error;
  });
  if (text === undefined) return undefined;
  const unreadable = text.split('\n').findIndex(hasUnreadable);
  if (unreadable >= 0) throw unusable(`line ${unreadable + 1}: ${UNKNOWN_CODE_PAGE}`);
  let stored: unknown;
  try {
    stored = JSON.parse(text);
  } catch (error) {
    throw unusable(describeSyntaxError(error, text));
  }
  if (!schema.safeParse(stored).success) stored = withKeywordsOf(schema, stored);
  if (!hasVersion(stored, version, file)) throw unusable('it names no version that is known');
  const parsed = schema.safeParse(stored);
  if (!parsed.success) throw unusable(describeIssues(parsed.error));
  return parsed.data;
}

/** A crash leaves the old file or the new one. The caller makes one call at a time. */
export async function saveConfigFile(
  file: string,
  content: { version: number } & Record<string, unknown>,
): Promise<void> {
  try {
    await mkdir(dirname(file), { recursive: true, mode: 0o700 });
    await publishFile(file, [JSON.stringify(content, null, 2), '\n'], 'replace');
  } catch (error) {
    throw new UserError('config', `The settings could not be saved in ${file}: ${messageOf(error)}.`, { cause: error });
  }
}
