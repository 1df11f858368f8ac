import { realpath } from 'node:fs/promises';
import { join } from 'node:path';
import { configError, describeOrigin } from '../../access/config-text';
import { remembering, systemDatabases, type Databases } from '../../access/databases';
import { parseNetgroups, withNetgroups } from '../../access/netgroups';
import type { Export } from '../../access/policy';
import { systemResolver, type Resolver } from '../../access/resolver';
import { closedShare, compileShare } from '../../access/share-policy';
import type { BackedExport } from '../../access/shares';
import { messageOf } from '../../fs/errors';
import type { Backend } from '../backends';
import type { Loaded, Surroundings } from '../sources';
import type { Watchlist } from '../watchlist';
import { logFor, parseLogTags, type LogTarget } from './log-tags';
import { allShares, isActive, optionsOf, type Placed } from './model';
import { checkOnePublic, readShareFile, readStore, type ShareFile } from './store';
import { TransferLog } from './transfer-log';

const WATCHED: ShareFile[] = ['shares', 'nfslog.conf', 'netgroup'];

function canonical(path: Buffer): Promise<Buffer> {
  return realpath(Buffer.concat([Buffer.from('/'), path]), 'buffer').catch(() => path);
}

/** Turns the store into what a guard enforces. A fault in one share holds up no change to the others. */
export class ServedShares {
  private readonly transfers: TransferLog;
  private compiled = new Map<string, { exported: Export; log?: LogTarget }>();
  private tags = new Map<string, LogTarget>();
  private resolver?: Resolver;
  /** Kept through reloads, or withdrawing one share would wait on a lookup for each of the others. */
  private databases?: Databases;
  private warned = new Set<string>();

  constructor(
    private readonly folder: string,
    private readonly backend: Backend,
    private readonly surroundings: Surroundings,
  ) {
    this.transfers = new TransferLog(surroundings.log);
  }

  async load(watchlist: Watchlist): Promise<Loaded> {
    const { folder, surroundings } = this;
    await Promise.all(WATCHED.map((name) => watchlist.add(join(folder, name))));
    const store = await readStore(folder);
    checkOnePublic(store);
    await this.loadTables();
    const databases = (this.databases ??= remembering(surroundings.databases ?? systemDatabases));
    const earlier = this.compiled;
    this.compiled = new Map();
    const exports: BackedExport[] = [];
    for (const placed of allShares(store).filter(isActive)) {
      const { path, origin } = placed.share;
      const compiled = await this.compile(placed, databases).catch((error: unknown) => {
        const outcome = earlier.has(path) ? 'Its earlier options stay in force' : 'It admits no one';
        surroundings.log.error({ path, reason: messageOf(error) }, `Refused the options of a share. ${outcome}`);
        return earlier.get(path) ?? { exported: closedShare(Buffer.from(path), origin), log: undefined };
      });
      this.compiled.set(path, compiled);
      try {
        const backed = await this.backend.open(compiled.exported);
        // Whoever can write beside the folder could have put a link to any other in its place.
        if (backed.realPath.toString() !== path)
          throw configError(origin, 'the path leads through a symlink. Share the folder by its own path');
        exports.push({ ...backed, record: compiled.log && this.transfers.recorder(backed, compiled.log) });
      } catch (error) {
        surroundings.log.error({ path, reason: messageOf(error) }, 'Could not open a share');
      }
    }
    const settings = new Map([['showmount_info', 'full'], ...store.settings]);
    return { exports, settings, canonical, resolver: this.resolver };
  }

  forgetNames(): void {
    this.databases = undefined;
  }

  close(): Promise<void> {
    return this.transfers.flush();
  }

  /** After the first time, a table that cannot be read stays as it was. */
  private async loadTables(): Promise<void> {
    const { folder, surroundings } = this;
    const isFirst = !this.resolver;
    const refuse = (error: unknown): void => {
      if (isFirst) throw error;
      surroundings.log.error(
        { reason: messageOf(error) },
        'Refused a change to a table. The earlier one stays in force',
      );
    };
    await readShareFile(folder, 'nfslog.conf')
      .then((statements) => (this.tags = parseLogTags(statements, folder)))
      .catch(refuse);
    await readShareFile(folder, 'netgroup')
      .then(
        (statements) =>
          (this.resolver = withNetgroups(surroundings.resolver ?? systemResolver, parseNetgroups(statements))),
      )
      .catch(refuse);
  }

  private async compile(placed: Placed, databases: Databases): Promise<{ exported: Export; log?: LogTarget }> {
    const { path, origin } = placed.share;
    const warn = (warning: string): void => {
      if (this.warned.has(path + warning)) return;
      this.warned.add(path + warning);
      this.surroundings.log.warn({ path, at: describeOrigin(origin), warning }, 'A share may not do what was meant');
    };
    const exported = await compileShare(Buffer.from(path), optionsOf(placed), { origin, databases, warn });
    const tag = exported.traits?.logTag;
    return { exported, log: tag === undefined ? undefined : logFor(this.tags, tag, origin) };
  }
}
