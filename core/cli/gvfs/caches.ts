import { access, constants, mkdir, readdir } from 'node:fs/promises';
import { join } from 'node:path';
import { describePending, hasUnsent } from '../../agent/pending';
import { SharedWork } from '../../fs/concurrency';
import { FsError, messageOf } from '../../fs/errors';
import type { Caller, Handle } from '../../fs/file-system';
import { Locks } from '../../fs/locks';
import { translated } from '../../fs/translate';
import { UserError } from '../../fs/user-error';
import type { Source } from './backing';
import { fromNextHop, SharedHandles } from './shared-handles';
import { type CacheSurroundings, folderNameOf, type Label, readLabel, UserCache } from './user-cache';

/** A client may claim any number of identities, and each cache holds files and a connection open. */
const MAX_CACHES = 1000;
const TEND_EVERY_MS = 10_000;

async function prepareFolder(folder: string): Promise<string[]> {
  try {
    await mkdir(folder, { recursive: true, mode: 0o700 });
    await access(folder, constants.W_OK);
    return await readdir(folder);
  } catch (error) {
    throw new UserError(
      'config',
      `Cannot keep caches in ${folder}: ${messageOf(error)}. Choose another place with -c.`,
    );
  }
}

/** A session's caches: one for each export and user, so that nobody acts or reads as anybody else. */
export class Caches {
  private readonly byName = new Map<string, UserCache>();
  private readonly opening = new SharedWork<string, UserCache>();
  private readonly locks = new Locks();
  private readonly timer = setInterval(() => this.tend(), TEND_EVERY_MS).unref();

  private constructor(private readonly surroundings: CacheSurroundings) {}

  /** Opens what earlier runs left, whose delayed writes then go on their way. Rejects with a `UserError`. */
  static async open(surroundings: CacheSurroundings): Promise<Caches> {
    const { flags, hop, log } = surroundings;
    const caches = new Caches(surroundings);
    for (const name of await prepareFolder(flags.folder)) {
      const folder = join(flags.folder, name);
      const label = await readLabel(folder);
      if (label?.host === hop.host) await caches.cacheFor(label);
      else if (label)
        log.warn({ folder, host: label.host }, 'A cache for another -H is left alone, delayed writes and all');
    }
    await Promise.allSettled([...caches.byName.values()].map(({ cache }) => cache.connect()));
    return caches;
  }

  readonly source: Source = (path, root) => ({
    root: fromNextHop(root),
    fs: translated(async (caller, effect, work) => {
      const own = await this.cacheFor(this.labelOf(caller, path, root));
      await own.reach(root);
      const others = [...this.byName.values()].filter((other) => other !== own && other.label.path.equals(path));
      await this.catchUp(own, others);
      try {
        return await work(new SharedHandles(caller, own, others));
      } finally {
        if (effect === 'changes') own.changes++;
      }
    }),
  });

  /** All are sent before any is checked, so that each sees what the others had. */
  async synchronise(): Promise<void> {
    const failure = await this.sendAll();
    await Promise.all([...this.byName.values()].map(({ cache }) => cache.refresh()));
    if (failure) throw failure;
  }

  async close(hurry: AbortSignal): Promise<void> {
    clearInterval(this.timer);
    const failure = await this.sendAll(hurry);
    await Promise.all([...this.byName.values()].map(({ cache }) => cache.close()));
    if (failure) throw failure;
  }

  private async sendAll(hurry?: AbortSignal): Promise<UserError | undefined> {
    const all = [...this.byName.values()];
    await Promise.allSettled(all.map(({ cache }) => cache.sync(hurry)));
    for (const each of all) each.reportProblems();
    const left = all.map(({ cache }) => cache.status()).filter(hasUnsent);
    if (left.length === 0) return undefined;
    const { flags, hop } = this.surroundings;
    const why = left[0]?.linkError?.message ?? 'The log names any that it refused.';
    const what = `${hop.host} has not taken ${left.map(describePending).join(' and ')}. ${why}`;
    return new UserError('unsent', `${what} They are kept in ${flags.folder}, and sent when a proxy runs on it.`);
  }

  private labelOf({ uid, gid, groups }: Caller, path: Buffer, root: Handle): Label {
    // Some programs' credentials repeat the main group among the others, and some do not.
    const further = [...new Set(groups)].filter((group) => group !== gid).sort((one, other) => one - other);
    return { host: this.surroundings.hop.host, path, root, owner: { uid, gid, groups: further } };
  }

  private async cacheFor(label: Label): Promise<UserCache> {
    const name = folderNameOf(label);
    const open = async (): Promise<UserCache> => {
      if (this.byName.size >= MAX_CACHES)
        throw new FsError('IO', `the session has ${MAX_CACHES} users' caches already`);
      const opened = await UserCache.open(label, this.surroundings);
      this.byName.set(name, opened);
      return opened;
    };
    return this.byName.get(name) ?? this.opening.join(name, open);
  }

  /** Users of one machine expect to see each other's changes at once, and those can only meet at the next hop. */
  private async catchUp(own: UserCache, others: UserCache[]): Promise<void> {
    const isNews = ([other, changes]: [UserCache, number]): boolean => changes > (own.seen.get(other) ?? 0);
    const countChanges = (): [UserCache, number][] => others.map((other) => [other, other.changes]);
    const due = countChanges();
    if (!due.some(isNews)) return;
    await this.locks.exclusively([folderNameOf(own.label)], async () => {
      if (!due.some(isNews)) return;
      const news = countChanges().filter(isNews);
      await Promise.allSettled(news.map(([other]) => other.cache.sync()));
      await own.cache.refresh().catch(() => undefined);
      for (const [other, changes] of news) own.seen.set(other, changes);
    });
  }

  private tend(): void {
    for (const each of this.byName.values()) {
      each.reportProblems();
      // A cache stops trying when its key is refused, and a daemon has nobody to tell it to go on.
      if (each.cache.status().link === 'halted') each.cache.connect().catch(() => undefined);
    }
  }
}
