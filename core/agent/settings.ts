import { isAbsolute, join } from 'node:path';
import * as z from 'zod';
import { loadConfigFile, saveConfigFile } from './config-file';
import type { GridmountPaths } from './paths';
import { sshSetupSchema } from './schema';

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
  uploadBytesPerSecond: z
    .number()
    .refine((rate) => rate === 0 || rate >= 10_000, 'must be 10K or more, or 0 for no limit')
    .optional(),
  uploadsPaused: z.boolean().optional(),
  mountAtStart: z.boolean().optional(),
  idMap: z.string().optional(),
  ssh: sshSetupSchema.optional(),
  sendFinderFiles: z.boolean().optional(),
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
  return (await loadConfigFile(settingsFile(paths), SETTINGS_VERSION, settingsSchema))?.workspaces ?? [];
}

/** The caller makes one call at a time. */
export function saveSettings(paths: GridmountPaths, workspaces: WorkspaceSettings[]): Promise<void> {
  return saveConfigFile(settingsFile(paths), { version: SETTINGS_VERSION, workspaces });
}
