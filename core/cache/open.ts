import { randomBytes } from 'node:crypto';
import { messageOf, unless } from '../fs/errors';
import type { Handle } from '../fs/file-system';
import type { LiveFileSystem } from '../fs/live';
import type { Log } from '../fs/log';
import { UserError } from '../fs/user-error';
import { ID_BYTES } from '../link/extension/protocol';
import { saveElsewhere } from './actions/save-elsewhere';
import type { CacheOptions, CacheStatus, WorkspaceCache } from './api';
import { assemble, type Parts } from './assemble';
import { recoverTornTail } from './content/torn-tail';
import { conflictsOf, descriptionOf, metersOf, queueOf, statusOf } from './reports';
import { openOrSetAside } from './store/damage';
import type { JournalEntry } from './store/journal';
import { localHandle, ROOT } from './store/node';
import type { Store } from './store/store';
import { Upkeep } from './upkeep';

/** Room for a few of the largest writes. */
const SMALLEST_CACHE_BYTES = 4 * 1024 * 1024;

function beginRun(store: Store): void {
  const { database, facts } = store;
  database.transaction(() => {
    facts.set('client', facts.get('client') ?? randomBytes(ID_BYTES).toString('hex'));
    facts.set('runs', (facts.get('runs') ?? 0) + 1);
  });
  recoverTornTail(store);
}

function live({ tree }: Store, { fs, lifetime, metadata, notices, poller }: Parts, log: Log): LiveFileSystem {
  const quietly = (error: unknown): void => log.debug({ reason: messageOf(error) }, 'Background work on a file failed');
  return {
    ...fs,
    trustSeconds: () => poller.trustSeconds(),
    subscribe: (listener) => notices.subscribe(listener),
    async revalidate(file: Handle) {
      try {
        await metadata.revalidate(tree.byLocalHandle(file));
      } catch (error) {
        quietly(error);
      }
    },
    holdOpen(file) {
      const { id } = tree.byLocalHandle(file);
      lifetime.open(id);
      return () => {
        try {
          lifetime.close(id);
        } catch (error) {
          quietly(error);
        }
      };
    },
  };
}

/** Opens a workspace's cache and journal, or starts them. It does not connect. */
export async function openWorkspaceCache(given: CacheOptions): Promise<WorkspaceCache> {
  const options = { ...given, cacheBytes: Math.max(given.cacheBytes, SMALLEST_CACHE_BYTES) };
  const store = await openOrSetAside(options, beginRun);
  const { durability, journal, tree } = store;
  const parts = assemble(store, options);
  const { discarder, drain, flusher, metadata, pins, reader, uplink } = parts;
  const upkeep = new Upkeep(store, parts, options.log);
  parts.space.trim();

  /** A refused change is tried again from time to time, and that attempt has to end first. */
  const refusedEntry = async (id: number): Promise<JournalEntry> => {
    while (journal.find(id) && flusher.isInFlight(id)) await flusher.progressed.next();
    const entry = journal.find(id);
    if (!entry?.refusal)
      throw new UserError('not-found', `There is no refused change ${id}. "gridmount status" lists them.`);
    journal.setRetrying(id, false);
    return entry;
  };
  const discard = async (id: number): Promise<void> => {
    discarder.discard(id);
    await durability.force();
  };
  let closing: Promise<void> | undefined;
  let lastStatus: CacheStatus | undefined;

  return {
    fs: live(store, parts, options.log),
    async connect() {
      await uplink.connect();
      // Whatever happens to the link next, the top folder can be worked in.
      const root = tree.get(ROOT);
      if (root.listed === undefined) await metadata.listUnlessLarge(root);
    },
    root() {
      const root = tree.find(ROOT);
      return root && localHandle(root);
    },
    status: () => lastStatus ?? statusOf(store, parts),
    sync: (signal) => drain.all(signal),
    async refresh() {
      await uplink.connect();
      parts.poller.checkEverything();
      await unless(metadata.revalidate(tree.get(ROOT)), 'ACCES');
    },
    conflicts: () => conflictsOf(store),
    resolveConflict: (id, keep) => parts.resolver.resolve(id, keep),
    refusals: () => parts.refusals.list(),
    retry: async (id) => drain.retry((await refusedEntry(id)).id),
    async saveElsewhere(id, destination) {
      const node = tree.get((await refusedEntry(id)).operation.node);
      await parts.refusals.holding(async () => {
        await saveElsewhere({ tree, reader, metadata }, node, destination);
        await discard(id);
      });
    },
    discard: async (id) => discard((await refusedEntry(id)).id),
    pin: (path) => pins.pin(path),
    unpin: (path) => pins.unpin(path),
    pins: () => pins.paths(),
    meters: () => metersOf(parts),
    queue: (limit) => queueOf(store, parts, limit),
    onActivity: (listener) => parts.notices.onActivity(listener),
    pauseUploads: (paused) => flusher.setPaused(paused),
    clear: () => parts.space.clear(),
    describe: (local) => descriptionOf(store, local),
    localHandleOf(remote) {
      const node = tree.byRemoteHandle(remote);
      return node && localHandle(node);
    },
    close() {
      closing ??= (async () => {
        uplink.close();
        upkeep.stop();
        await flusher.stop();
        try {
          await durability.force();
          lastStatus = statusOf(store, parts);
        } finally {
          store.spool.seal();
          await store.database.close();
        }
      })();
      return closing;
    },
  };
}
