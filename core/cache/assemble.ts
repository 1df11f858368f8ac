import { randomBytes } from 'node:crypto';
import type { FileSystem } from '../fs/file-system';
import type { NodeId } from '../link/extension/operation';
import { ID_BYTES } from '../link/extension/protocol';
import { Pins } from './actions/pins';
import { ConflictResolver } from './actions/resolve-conflict';
import type { CacheOptions } from './api';
import { Base } from './content/base';
import { FilePrefetch } from './content/file-prefetch';
import { Reader } from './content/reader';
import { Space } from './content/space';
import { ConflictHandler } from './flush/conflicts';
import { Courier } from './flush/courier';
import { Discarder } from './flush/discarder';
import { Drain } from './flush/drain';
import { Flusher } from './flush/flusher';
import { Refusals } from './flush/refusals';
import { Rehome } from './flush/rehome';
import { Settler } from './flush/settler';
import { Throttle } from './flush/throttle';
import { writeBack, WriteThrough } from './flush/write-through';
import { Absorber } from './fresh/absorber';
import { Fetcher } from './fresh/fetcher';
import { Metadata } from './fresh/metadata';
import { Notices } from './fresh/notices';
import { Poller } from './fresh/poller';
import { Rechecker } from './fresh/rechecker';
import { TreePrefetch } from './fresh/tree-prefetch';
import { Trust } from './fresh/trust';
import { Walks } from './fresh/walks';
import { cachedFileSystem } from './local/cached-file-system';
import { FileEdits } from './local/file-edits';
import { Lifetime } from './local/lifetime';
import { NameEdits } from './local/name-edits';
import { Namespace } from './local/namespace';
import { Permissions } from './local/permissions';
import { UsageCache } from './local/usage';
import type { Store } from './store/store';
import { Uplink } from './uplink/uplink';

/** The parts of a workspace's cache that its owner drives. */
export interface Parts {
  fs: FileSystem;
  uplink: Uplink;
  trust: Trust;
  notices: Notices;
  metadata: Metadata;
  poller: Poller;
  rechecker: Rechecker;
  reader: Reader;
  space: Space;
  lifetime: Lifetime;
  flusher: Flusher;
  throttle: Throttle;
  drain: Drain;
  refusals: Refusals;
  discarder: Discarder;
  resolver: ConflictResolver;
  pins: Pins;
}

export function assemble(store: Store, options: CacheOptions): Parts {
  const { cacheBytes: capBytes, keepsData = true, log, owner, writeThrough } = options;
  const uplink = new Uplink(options, {
    client: store.facts.get('client') ?? '',
    run: randomBytes(ID_BYTES).toString('hex'),
  });

  const trust = new Trust(store.facts.get('runs') ?? 1);
  const notices = new Notices(store);
  const absorber = new Absorber(store, trust, notices);
  const fetcher = new Fetcher(store, trust, absorber, notices);
  const walks = new Walks(store.tree);
  const treePrefetch = new TreePrefetch(store, { trust, fetcher, walks });
  const metadata = new Metadata(store, trust, uplink, fetcher, absorber, treePrefetch);
  const poller = new Poller(store, trust, uplink, absorber, notices, options.pollSeconds);
  const rechecker = new Rechecker(store, { trust, uplink, fetcher, absorber }, log);

  const lifetime = new Lifetime(store);
  const isProtected = (id: NodeId): boolean => {
    const node = store.tree.find(id);
    if (!node) return false;
    if (node.nlink === 0) return lifetime.isOpen(id);
    return (store.journal.hasAbout(id) && node.size <= capBytes / 4) || pins.covers(id);
  };
  const space = new Space(store, { capBytes, keepsData, isProtected, sendSome: (...wait) => drain.some(...wait) });
  const base = new Base(store, { uplink, trust, absorber, space }, keepsData);
  const reader = new Reader(store, base, uplink, new FilePrefetch(store, { base, uplink, walks }, capBytes), capBytes);
  const pins: Pins = new Pins(store, { metadata, base, uplink, log }, capBytes);

  const rehome = new Rehome(store, absorber, notices);
  const settler = new Settler(store, { trust, absorber, notices, lifetime, base, space });
  const throttle = new Throttle(uplink, options.uploadBytesPerSecond);
  const courier = new Courier(store, {
    trust,
    settler,
    throttle,
    conflicts: new ConflictHandler(store, { rehome, lifetime, base }),
  });
  const flusher = new Flusher(store, uplink, courier, log);
  const refusals = new Refusals(store);
  const discarder = new Discarder(store, { rehome, absorber, notices, lifetime });
  const drain: Drain = new Drain(store, { uplink, flusher, refusals });
  const waiting = writeThrough ? new WriteThrough(store, { uplink, flusher, discarder }) : undefined;
  if (waiting) courier.takeFailure = waiting.takeFailure;

  const permissions = new Permissions(store, uplink);
  const edits = new NameEdits(store, trust, lifetime);
  const fs = cachedFileSystem(store, {
    metadata,
    walks,
    permissions,
    reader,
    files: new FileEdits(store, { permissions, space, base, uplink }, { capBytes, joinEntries: !writeThrough }),
    namespace: new Namespace(store, { metadata, permissions, edits, lifetime, space, base, uplink }, capBytes),
    usage: new UsageCache(store, uplink),
    policy: waiting ?? writeBack,
  });
  const resolver = new ConflictResolver(store, { fs, owner, metadata, absorber });
  return {
    ...{ fs, uplink, trust, notices, metadata, poller, rechecker, reader, space, lifetime },
    ...{ flusher, throttle, drain, refusals, discarder, resolver, pins },
  };
}
