import { mkdir, readFile } from 'node:fs/promises';
import { dirname, isAbsolute, join } from 'node:path';
import * as z from 'zod';
import { messageOf, systemCode } from '../fs/errors';
import { UserError } from '../fs/user-error';
import { hasVersion, publishFile } from '../server/state-files';
import { describeIssues } from './messages';
import type { GridmountPaths } from './paths';

const SETTINGS_VERSION = 1;
const SECONDS_PER_DAY = 86_400;

export const workspaceDefaults = {
  via: process.platform === 'linux' ? 'fuse' : 'nfs',
  writeThrough: false,
  pollSeconds: 5,
  cacheBytes: 10 * 2 ** 30,
  offlineWaitSeconds: 30,
} as const;

const absolutePath = z.string().refine((path) => isAbsolute(path) && !path.includes('\0'), 'must be a full path');

export const workspaceSettingsSchema = z.strictObject({
  /** Names the workspace's folders, mount and keychain entry, so that its name can be any text. */
  id: z.string().regex(/^[0-9a-f]{16}$/),
  name: z.string().regex(/\S/, 'cannot be blank').max(200, 'can have 200 characters at most'),
  url: z.string(),
  mountPoint: absolutePath,
  key: z
    .discriminatedUnion('source', [
      z.strictObject({ source: z.literal('file'), path: absolutePath }),
      z.strictObject({ source: z.literal('keychain') }),
    ])
    .optional(),
  via: z.enum(['fuse', 'nfs']),
  writeThrough: z.boolean(),
  pollSeconds: z.number().min(0.1, 'must be 0.1 or more').max(SECONDS_PER_DAY, 'must be a day or less'),
  cacheBytes: z
    .number()
    .int()
    .min(4 * 2 ** 20, 'must be 4M or more'),
  offlineWaitSeconds: z.number().min(0, 'cannot be negative').max(SECONDS_PER_DAY, 'must be a day or less'),
  demo: z.boolean(),
});

export type WorkspaceSettings = z.infer<typeof workspaceSettingsSchema>;

function allDiffer(values: string[]): boolean {
  return new Set(values).size === values.length;
}

const settingsSchema = z.strictObject({
  version: z.literal(SETTINGS_VERSION),
  workspaces: z
    .array(workspaceSettingsSchema)
    .refine((all) => allDiffer(all.map(({ id }) => id)) && allDiffer(all.map(({ name }) => name)), 'one is repeated'),
});

function settingsFile(paths: GridmountPaths): string {
  return join(paths.config, 'settings.json');
}

export async function loadSettings(paths: GridmountPaths): Promise<WorkspaceSettings[]> {
  const file = settingsFile(paths);
  const unusable = (why: string): UserError =>
    new UserError('config', `${file} cannot be used (${why}). It was left as it is. Correct it or restore a copy.`);
  let stored: unknown;
  try {
    stored = JSON.parse((await readFile(file, 'utf8')).replace(/^\uFEFF/, ''));
  } catch (error) {
    if (systemCode(error) === 'ENOENT') return [];
    throw unusable(messageOf(error));
  }
  if (!hasVersion(stored, SETTINGS_VERSION, file)) throw unusable('it names no version that is known');
  const settings = settingsSchema.safeParse(stored);
  if (!settings.success) throw unusable(describeIssues(settings.error));
  return settings.data.workspaces;
}

/** A crash leaves the old file or the new one. The caller makes one call at a time. */
export async function saveSettings(paths: GridmountPaths, workspaces: WorkspaceSettings[]): Promise<void> {
  const file = settingsFile(paths);
  try {
    await mkdir(dirname(file), { recursive: true, mode: 0o700 });
    await publishFile(file, [JSON.stringify({ version: SETTINGS_VERSION, workspaces }, null, 2), '\n'], 'replace');
  } catch (error) {
    throw new UserError('config', `The settings could not be saved in ${file}: ${messageOf(error)}.`, { cause: error });
  }
}
