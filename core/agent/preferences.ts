import { join } from 'node:path';
import * as z from 'zod';
import { loadConfigFile, saveConfigFile } from './config-file';
import type { GridmountPaths } from './paths';
import { TaskQueue } from './queue';
import { type Preferences, preferencesSchema } from './schema';

const VERSION = 1;
const MAX_RECENT_SERVERS = 5;

const storedSchema = preferencesSchema.extend({ version: z.literal(VERSION) });

/** The settings that belong to no one workspace. */
export class PreferenceStore {
  current: Preferences = { startAtLogin: false, muted: [], recentServers: [] };
  private readonly file: string;
  private readonly changes = new TaskQueue();

  constructor(paths: GridmountPaths) {
    this.file = join(paths.config, 'preferences.json');
  }

  async load(): Promise<void> {
    const stored = await loadConfigFile(this.file, VERSION, storedSchema);
    if (stored) this.current = preferencesSchema.parse(stored);
  }

  change(changes: Partial<Preferences>): Promise<Preferences> {
    return this.changes.run(async () => {
      const next = { ...this.current, ...changes };
      await saveConfigFile(this.file, { version: VERSION, ...next });
      return (this.current = next);
    });
  }

  /** Outlasts the workspace, so that one that was removed is easy to add again. */
  async noteServer(url: string): Promise<void> {
    const others = this.current.recentServers.filter((other) => other !== url);
    await this.change({ recentServers: [url, ...others].slice(0, MAX_RECENT_SERVERS) });
  }
}
