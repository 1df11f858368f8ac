import { isDeepStrictEqual } from 'node:util';
import type { WorkspaceCache } from '../cache/api';
import { interruptible } from '../fs/concurrency';
import { messageOf } from '../fs/errors';
import type { Log } from '../fs/log';
import { UserError } from '../fs/user-error';
import { CacheHolder } from './cache-holder';
import type { Details } from './details-schema';
import { toFailure } from './messages';
import { Folder } from './mounting/folder';
import type { MountPoints } from './mounting/mount-points';
import type { GridmountPaths } from './paths';
import { describePending, hasUnsent } from './pending';
import { TaskQueue } from './queue';
import type { Failure, WorkspaceStatus } from './schema';
import type { WorkspaceSettings } from './settings';
import { sshService } from './ssh/service';
import { type Situation, workspaceStatus } from './workspace-status';

export interface Departure {
  /** Waits only this long for the server, and then goes ahead and keeps what is unsent. */
  graceMs?: number;
  force?: boolean;
}

type Changes = Partial<WorkspaceSettings>;

const TICK_MS = 1000;

/** The other settings are read when the cache is opened or the folder is mounted. */
const LIVE_SETTINGS: (keyof Changes)[] = ['name', 'key', 'mountAtStart', 'uploadsPaused'];

/** A cache and a mount. The cache is open while the folder is mounted, a command needs it, or it has work to send. */
export class Workspace {
  private readonly cache: CacheHolder;
  private readonly folder: Folder;
  private readonly queue = new TaskQueue();
  /** One for each command that is running or waiting its turn. */
  private readonly commands = new Set<AbortController>();
  private readonly ticker = setInterval(() => this.tick(), TICK_MS).unref();
  private transition: Situation['transition'];
  private failure: Failure | undefined;
  private retired = false;

  constructor(
    readonly settings: WorkspaceSettings,
    paths: GridmountPaths,
    mountPoints: MountPoints,
    private readonly log: Log,
  ) {
    this.cache = new CacheHolder(settings, paths, log);
    this.folder = new Folder(settings, mountPoints, log);
  }

  status(): WorkspaceStatus {
    const { transition, failure } = this;
    const situation = { transition, failure, mounted: this.folder.mounted };
    return workspaceStatus(this.settings, situation, this.cache.status(), this.cache.activity);
  }

  details(): Details {
    return this.cache.activity.details(this.cache.status(), this.cache.current);
  }

  /** `store` saves changes and makes them in `settings`. Unsent work is kept throughout. */
  async configure(changes: Changes, store: (changes: Changes) => Promise<void>): Promise<void> {
    const changed = (Object.keys(changes) as (keyof Changes)[]).filter(
      (key) => !isDeepStrictEqual(changes[key] || undefined, this.settings[key] || undefined),
    );
    if (changed.some((key) => !LIVE_SETTINGS.includes(key))) {
      const undo = Object.fromEntries(changed.map((key) => [key, this.settings[key]]));
      return this.command(undefined, (signal) =>
        this.reopenAround(
          () => store(changes),
          () => store(undo),
          signal,
        ),
      );
    }
    await store(changes);
    this.cache.current?.pauseUploads(this.settings.uploadsPaused ?? false);
  }

  async useNewKey(): Promise<void> {
    this.cache.forgetKey();
    this.failure = undefined;
    if (this.cache.current) await this.command(undefined, () => this.wakeHaltedLink());
  }

  /** Takes over what the last agent left: its mount and its journal. A failure shows in the status. */
  recover(): Promise<void> {
    return this.command(undefined, async () => {
      try {
        await this.folder.recover(() => this.cache.start());
        if (this.cache.mayHoldUnsent()) await this.cache.open();
        if (this.cache.mayHoldUnsent()) await this.cache.start();
      } catch (error) {
        this.log.error({ error }, 'Could not recover a workspace');
        this.failure = toFailure(error);
      }
    });
  }

  mount(): Promise<void> {
    return this.command(undefined, async () => {
      this.failure = undefined;
      try {
        await this.folder.recover(() => this.cache.start());
        if (await sshService.finishLogin(this.settings)) await this.connectOrWorkOffline();
        if (this.folder.mounted) return await this.wakeHaltedLink();
        this.transition = 'mounting';
        await this.folder.mount(() => this.connectOrWorkOffline());
        this.log.info({ mountPoint: this.settings.mountPoint }, 'Mounted');
      } catch (error) {
        if (!this.folder.mounted) this.failure = toFailure(error);
        throw error;
      }
    });
  }

  sync(gone: AbortSignal): Promise<void> {
    return this.command(gone, (signal) => this.flush(signal));
  }

  unmount(departure: Departure, gone?: AbortSignal): Promise<void> {
    if (departure.graceMs !== undefined) this.cutShort();
    return this.command(gone, (signal) => this.depart(departure, signal));
  }

  /** Unmounts, has `forget` take the workspace out of the settings, and deletes its cache. */
  remove(discardUnsent: boolean, gone: AbortSignal, forget: () => Promise<void>): Promise<void> {
    if (discardUnsent) this.cutShort();
    return this.command(gone, async (signal) => {
      await (discardUnsent ? this.folder.unmount(false) : this.depart({}, signal));
      if (!discardUnsent) this.cache.requireNothingSetAside();
      await forget();
      this.retire();
      await this.cache.erase();
    });
  }

  /** Reads from the cache. While that is open, this waits for no other command. */
  async inspect<T>(read: (cache: WorkspaceCache) => T): Promise<T> {
    const { current } = this.cache;
    return current ? read(current) : this.command(undefined, async () => read(await this.cache.open()));
  }

  /** Runs a command that may need the server. */
  act(gone: AbortSignal, action: (cache: WorkspaceCache) => Promise<void>): Promise<void> {
    return this.command(gone, async (signal) => {
      try {
        await interruptible(action(await this.cache.start()), signal);
      } catch (error) {
        if (!signal.aborted) throw error;
        throw new UserError('busy', `Another command on "${this.settings.name}" cut this one short.`);
      }
    });
  }

  /** The last command. The folder is unmounted already. */
  close(): Promise<void> {
    this.cutShort();
    return this.queue.run(() => {
      this.retire();
      return this.cache.close();
    });
  }

  private retire(): void {
    this.retired = true;
    clearInterval(this.ticker);
  }

  /** The task's signal fires when its client is gone, or when a later command will not wait for the server. */
  private command<T>(gone: AbortSignal | undefined, task: (signal: AbortSignal) => Promise<T>): Promise<T> {
    const controller = new AbortController();
    const abort = (): void => controller.abort();
    this.commands.add(controller);
    gone?.addEventListener('abort', abort);
    if (gone?.aborted) abort();
    return this.queue.run(async () => {
      try {
        if (this.retired) throw new UserError('not-found', `"${this.settings.name}" was closed meanwhile.`);
        return await task(controller.signal);
      } finally {
        this.transition = undefined;
        this.commands.delete(controller);
        gone?.removeEventListener('abort', abort);
      }
    });
  }

  private cutShort(): void {
    for (const controller of this.commands) controller.abort();
  }

  private tick(): void {
    if (this.cache.current) this.cache.activity.sample(this.cache.current);
    this.closeIfIdle();
  }

  private closeIfIdle(): void {
    if (this.commands.size > 0 || this.folder.mounted || !this.cache.current || this.cache.mayHoldUnsent()) return;
    this.command(undefined, () => this.cache.close()).catch((error: unknown) =>
      this.log.error({ error }, 'Could not close a cache'),
    );
  }

  /** After the server has turned us away, `mount` is how a user says that the key or the export is put right. */
  private async wakeHaltedLink(): Promise<void> {
    if (this.cache.status().link === 'halted') await this.connectOrWorkOffline();
  }

  private async connectOrWorkOffline(): Promise<WorkspaceCache> {
    const cache = await this.cache.open();
    try {
      await this.cache.connect();
    } catch (error) {
      if (toFailure(error).kind !== 'unreachable' || !cache.root()) throw error;
    }
    return cache;
  }

  private async flush(signal: AbortSignal): Promise<void> {
    if (!this.folder.mounted && !this.cache.mayHoldUnsent()) return;
    const cache = await this.cache.start();
    try {
      await this.folder.pushDirtyPages(signal);
      await interruptible(cache.sync(signal), signal);
    } catch (error) {
      // The cache words its failure for a reader who knows the workspace, and gives the bare reason as the cause.
      const reason = error instanceof UserError ? (error.cause ?? error) : error;
      const cause = signal.aborted ? 'The wait was cut short.' : messageOf(reason);
      const status = cache.status();
      const what = hasUnsent(status) ? describePending(status) : 'changes';
      throw new UserError('unsent', `"${this.settings.name}" has ${what} pending, kept on this computer. ${cause}`);
    }
  }

  private async depart({ graceMs, force = false }: Departure, signal: AbortSignal): Promise<void> {
    const { mounted } = this.folder;
    if (mounted) this.transition = 'unmounting';
    const patience = graceMs === undefined ? signal : AbortSignal.timeout(graceMs);
    const flush = (): Promise<void> =>
      this.flush(patience).catch((error: unknown) => {
        if (graceMs === undefined) throw error;
      });

    await flush();
    await this.folder.unmount(force);
    try {
      // Programs could write until the moment of the detach.
      await flush();
    } catch (error) {
      if (mounted) await this.remount();
      throw error;
    }
    await this.cache.close();
    this.failure = undefined;
    if (mounted) this.log.info({ mountPoint: this.settings.mountPoint }, 'Unmounted');
  }

  private async reopenAround(
    change: () => Promise<void>,
    undo: () => Promise<void>,
    signal: AbortSignal,
  ): Promise<void> {
    const { mounted } = this.folder;
    await this.folder.pushDirtyPages(signal);
    await this.folder.unmount(false);
    if (mounted) this.transition = 'mounting';
    try {
      await this.cache.close();
      await change();
      this.failure = undefined;
      if (mounted) await this.folder.mount(() => this.connectOrWorkOffline());
      else if (this.cache.mayHoldUnsent()) await this.cache.start();
    } catch (error) {
      await this.cache.close();
      await undo().finally(() => mounted && this.remount());
      throw error;
    }
  }

  private async remount(): Promise<void> {
    await this.folder.mount(() => this.cache.start()).catch((error: unknown) => (this.failure = toFailure(error)));
  }
}
