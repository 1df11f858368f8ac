import type { BigIntStats } from 'node:fs';
import type { ByteString } from '../../fs/byte-string';
import { FsError, toFsError, unless } from '../../fs/errors';
import type { Handles } from './handles';
import { holding, type Pin } from './pin';
import type { Places } from './places';
import { system } from './system';
import { joinPath, splitLast, type InodeId, type Tree } from './tree';

const STATS_AT_ONCE = 32;
const MIN_TRUST_MS = 60_000;
/** Keeps searches for the same lost files to a twentieth of the server's time. */
const TRUST_PER_SEARCH_TIME = 20;
const MAX_ABSENT = 50_000;

interface Miss {
  found: Promise<boolean>;
  resolve(found: boolean): void;
  reject(error: FsError): void;
}

/** Finds inodes that are not where they were, in one walk for all who wait, nearest folders first. */
export class Search {
  private readonly moves = new Set<Promise<unknown>>();
  private readonly misses = new Map<InodeId, Miss>();
  /** Folders that go ahead of the walk's queue. */
  private readonly urgent = new Set<ByteString>();
  /** Where folders have been moved to during the walk, which may be a part that it has passed. */
  private readonly moved = new Set<ByteString>();
  /** Inodes that the table does not know and a whole walk did not find. */
  private readonly absent = new Set<InodeId>();
  private lastWholeWalk = { began: 0, trustedUntil: 0 };
  /** Set by a miss with no last place: the table was lost, and one walk fills it for the misses to come. */
  private refilling = false;
  private running?: Promise<void>;
  private stopped = false;

  constructor(
    private readonly tree: Tree,
    private readonly places: Places,
    private readonly handles: Handles,
  ) {}

  /** Runs a rename or removal along with its note in the table, so that a miss in between can wait for the note. */
  async moving(move: () => Promise<void>): Promise<void> {
    const running = move();
    this.moves.add(running);
    try {
      await running;
    } finally {
      this.moves.delete(running);
    }
  }

  /** Of those under way now. */
  async movesEnded(): Promise<void> {
    await Promise.allSettled(this.moves);
  }

  /** Resolves to whether the table now has a place for the inode. */
  async find(id: InodeId): Promise<boolean> {
    if (this.isKnownGone(id)) return false;
    const miss = this.misses.get(id) ?? this.addMiss(id);
    this.running ??= this.run();
    return miss.found;
  }

  /** Hears of each folder that this server moves, before the move counts as done. */
  folderMoved(into: Pin, name: ByteString): void {
    const folder = this.running && this.tree.pathOf(into);
    if (folder !== undefined) this.moved.add(joinPath(folder, name));
  }

  async stop(): Promise<void> {
    this.stopped = true;
    await this.running;
  }

  private get isSatisfied(): boolean {
    return this.misses.size === 0 && !(this.refilling && this.places.hasRoom);
  }

  private isKnownGone(id: InodeId): boolean {
    if (performance.now() > this.lastWholeWalk.trustedUntil) {
      this.absent.clear();
      return false;
    }
    const sighting = this.places.get(id);
    return sighting ? sighting.seen < this.lastWholeWalk.began : this.absent.has(id);
  }

  private addMiss(id: InodeId): Miss {
    let settle!: Omit<Miss, 'found'>;
    const found = new Promise<boolean>((resolve, reject) => (settle = { resolve, reject }));
    const miss = { found, ...settle };
    this.misses.set(id, miss);
    this.refilling ||= !this.places.get(id);
    this.lookNear(id);
    return miss;
  }

  private lookNear(id: InodeId): void {
    for (const { path } of this.places.candidates(id)) this.urgent.add(splitLast(path).folder);
  }

  private async run(): Promise<void> {
    try {
      // A miss that joined a walk midway may lie in the part already passed, so it gets the next walk too.
      while (this.misses.size > 0) await this.walk();
    } catch (error) {
      for (const miss of this.misses.values()) miss.reject(toFsError(error));
      this.misses.clear();
    }
    this.refilling = false;
    this.running = undefined;
  }

  private async walk(): Promise<void> {
    const covered = [...this.misses];
    const began = this.places.tick();
    const startTime = performance.now();
    for (const [id] of covered) this.lookNear(id);
    const queue = new Set(this.urgent.size > 0 ? this.urgent : ['']);
    this.urgent.clear();
    this.moved.clear();
    // A set yields what is added while it is being read, once each: breadth first, both up and down.
    for (const folder of queue) {
      for (const path of [...takeAll(this.urgent), folder]) {
        for (const child of await this.scan(path)) queue.add(child);
        queue.add(splitLast(path).folder);
      }
      if (this.isSatisfied) return;
    }
    do {
      for (const folder of this.moved) {
        // Taken out first, since another folder may come to the same path.
        this.moved.delete(folder);
        for (const child of await this.scan(folder)) this.moved.add(child);
        if (this.isSatisfied) return;
      }
      await this.movesEnded();
    } while (this.moved.size > 0);
    const now = performance.now();
    const trust = Math.max(MIN_TRUST_MS, (now - startTime) * TRUST_PER_SEARCH_TIME);
    this.lastWholeWalk = { began, trustedUntil: now + trust };
    if (this.absent.size > MAX_ABSENT) this.absent.clear();
    for (const [id, miss] of covered) {
      if (this.misses.get(id) !== miss) continue;
      if (!this.places.get(id)) this.absent.add(id);
      this.settle(id, false);
    }
  }

  private settle(id: InodeId, found: boolean): void {
    this.misses.get(id)?.resolve(found);
    this.misses.delete(id);
  }

  /** Returns the paths of the folder's subfolders. */
  private async scan(path: ByteString): Promise<ByteString[]> {
    const pin = await unless(this.tree.open(path), 'ACCES');
    if (!pin) return [];
    return holding(pin, async (folder) => {
      if (!folder.stats.isDirectory() || this.tree.pathOf(folder) !== path) return [];
      const names = (await unless(system.readdir(folder.path), 'ACCES', 'NOENT')) ?? [];
      const subfolders: ByteString[] = [];
      for (let start = 0; start < names.length; start += STATS_AT_ONCE) {
        if (this.stopped) throw new FsError('JUKEBOX');
        for (const [name, stats] of await this.tree.statAll(folder, names.slice(start, start + STATS_AT_ONCE))) {
          if (stats === 'denied') continue;
          if (stats.isDirectory()) subfolders.push(joinPath(path, name));
          await this.note(folder, path, name, stats);
        }
      }
      return subfolders;
    });
  }

  private async note(folder: Pin, path: ByteString, name: ByteString, stats: BigIntStats): Promise<void> {
    const id = this.tree.idOf(stats);
    const known = this.places.get(id);
    if (!known && !this.misses.has(id) && !(this.refilling && this.places.hasRoom)) return;
    const hasMoved = known && stats.isDirectory() && this.places.pathOf(id) !== joinPath(path, name);
    await this.handles.learn(folder, path);
    await this.handles.observe(stats, this.handles.placeIn(folder, name));
    this.settle(id, true);
    // What is missing may simply have moved along with this folder.
    if (hasMoved) for (const missing of this.misses.keys()) this.lookNear(missing);
  }
}

function takeAll<T>(set: Set<T>): T[] {
  const all = [...set];
  set.clear();
  return all;
}
