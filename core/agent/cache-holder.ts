import { existsSync } from 'node:fs';
import { mkdir, rm } from 'node:fs/promises';
import { join } from 'node:path';
import type { CacheStatus, WorkspaceCache } from '../cache/api';
import { openWorkspaceCache } from '../cache/open';
import { foldersSetAside } from '../cache/store/damage';
import type { Log } from '../fs/log';
import { UserError } from '../fs/user-error';
import { ActivityLog } from './activity';
import { localIdentity } from './identity';
import { parseIdMapText, withMappedIds } from './mapped-ids';
import type { GridmountPaths } from './paths';
import { hasUnsent } from './pending';
import { ServerLink } from './server-link';
import type { WorkspaceSettings } from './settings';

const EMPTY: CacheStatus = {
  link: 'offline',
  pendingOperations: 0,
  pendingBytes: 0,
  conflicts: 0,
  refused: 0,
  cacheBytes: 0,
  linkRequests: 0,
};

/** Opens a workspace's cache when it is needed, and remembers its figures while it is closed. One call at a time. */
export class CacheHolder {
  readonly activity = new ActivityLog();
  private readonly stateDirectory: string;
  private readonly cacheDirectory: string;
  private opened: { cache: WorkspaceCache; link: ServerLink; started: boolean } | undefined;
  /** Undefined until the cache has been opened. */
  private lastStatus: CacheStatus | undefined;

  constructor(
    private readonly settings: WorkspaceSettings,
    private readonly paths: GridmountPaths,
    private readonly log: Log,
  ) {
    this.stateDirectory = join(paths.state, 'workspaces', settings.id);
    this.cacheDirectory = join(paths.cache, 'workspaces', settings.id);
  }

  get current(): WorkspaceCache | undefined {
    return this.opened?.cache;
  }

  status(): CacheStatus {
    return this.opened?.cache.status() ?? this.lastStatus ?? EMPTY;
  }

  /** True also of a cache that is there but has not been looked into. */
  mayHoldUnsent(): boolean {
    return this.opened || this.lastStatus ? hasUnsent(this.status()) : existsSync(this.stateDirectory);
  }

  async open(): Promise<WorkspaceCache> {
    if (this.opened) return this.opened.cache;
    const { stateDirectory, cacheDirectory, log } = this;
    const { cacheBytes, writeThrough, pollSeconds, offlineWaitSeconds, uploadsPaused = false } = this.settings;
    const uploadBytesPerSecond = this.settings.uploadBytesPerSecond || undefined;
    const idMap = parseIdMapText(this.settings.idMap ?? '', 'The id map');
    for (const folder of [stateDirectory, cacheDirectory]) await mkdir(folder, { recursive: true, mode: 0o700 });
    const link = await ServerLink.open(this.settings, this.paths, log);
    try {
      const tuning = { cacheBytes, writeThrough, pollSeconds, offlineWaitSeconds, uploadBytesPerSecond };
      const places = { stateDirectory, cacheDirectory };
      const dial = link.dial.bind(link);
      const owner = localIdentity();
      const plain = await openWorkspaceCache({ ...tuning, ...places, dial, owner, log });
      const cache = { ...plain, fs: withMappedIds(plain.fs, idMap, owner) };
      cache.pauseUploads(uploadsPaused);
      this.activity.follow(cache);
      this.opened = { cache, link, started: false };
      return cache;
    } catch (error) {
      await link.close();
      throw error;
    }
  }

  /** Tries the server now, and rejects if that fails. The cache goes on trying by itself. */
  async connect(): Promise<void> {
    const cache = await this.open();
    if (this.opened) this.opened.started = true;
    await cache.connect();
  }

  /** Opens the cache and sets it connecting, without waiting. A failure to connect shows in the status. */
  async start(): Promise<WorkspaceCache> {
    const cache = await this.open();
    if (this.opened?.started === false) this.connect().catch(() => undefined);
    return cache;
  }

  forgetKey(): void {
    this.opened?.link.forgetKey();
  }

  async close(): Promise<void> {
    if (!this.opened) return;
    const { cache, link } = this.opened;
    this.lastStatus = { ...cache.status(), link: 'offline', linkError: undefined };
    this.opened = undefined;
    await cache.close().finally(() => link.close());
  }

  requireNothingSetAside(): void {
    const [folder] = foldersSetAside(this.stateDirectory);
    if (!folder) return;
    const found = `"${this.settings.name}" has unsent bytes that were set aside after damage, in ${folder}`;
    throw new UserError('unsent', `${found}. Move that folder elsewhere to keep them.`);
  }

  /** Unsent work goes too. */
  async erase(): Promise<void> {
    await this.close();
    for (const folder of [this.cacheDirectory, this.stateDirectory]) await rm(folder, { recursive: true, force: true });
  }
}
