import { SharedWork } from '../../fs/concurrency';
import { FsError } from '../../fs/errors';
import type { NodeId } from '../../link/extension/operation';
import type { Store } from '../store/store';
import type { BlockKey } from './blocks';
import { compactSpool } from './compaction';
import { DiskGauge } from './disk';

/** Left free on the disk, so that the journal can still record uploads, which is what frees space. */
const DISK_RESERVE_BYTES = 24 * 1024 * 1024;
/** Protected blocks can never take the whole cache, so there is always room to write. */
const BLOCK_SHARE = 7 / 8;
const EVICTION_SLACK = 1 / 64;
const LARGEST_SLACK_BYTES = 16 * 1024 * 1024;
const FRUITLESS_PAUSE_MS = 500;

export interface SpaceRules {
  capBytes: number;
  keepsData: boolean;
  /** The node's blocks may be the only way to read it: it is pinned, removed while open, or has unsent changes. */
  isProtected(node: NodeId): boolean;
  /** Hurries uploads and waits for some progress. Resolves to false if none is to be had. */
  sendSome(signal: AbortSignal | undefined, waitForServer: boolean): Promise<boolean>;
}

/** Keeps cached and unsent content under the cap. Only content that the server has is ever evicted. */
export class Space {
  private readonly compaction = new SharedWork<'spool', void>();
  private readonly stateDisk = new DiskGauge(() => this.store.spool.directory);
  private readonly cacheDisk = new DiskGauge(() => this.store.blocks.existingDirectory());
  private compactedAt?: string;
  private fruitlessUntil = 0;

  constructor(
    private readonly store: Store,
    private readonly rules: SpaceRules,
  ) {}

  used(): number {
    return this.store.blocks.bytes() + this.store.spool.bytes;
  }

  /** Caching is optional, so a block that does not fit is left out. */
  keep(key: BlockKey, data: Buffer, checksum?: number): boolean {
    const { blocks } = this.store;
    if (!this.rules.keepsData) return false;
    try {
      const overShare = blocks.bytes() + data.length - this.rules.capBytes * BLOCK_SHARE;
      if (performance.now() < this.fruitlessUntil && overShare > 0) return false;
      if (!this.evict(Math.max(overShare, this.shortfall(data.length, this.cacheDisk)))) return false;
      blocks.store(key, data, checksum);
      return true;
    } catch {
      if (blocks.has(key)) blocks.remove(key);
      return false;
    }
  }

  /** Runs `work`, which adds this much unsent data, as soon as there is room. Else fails with `NOSPC`. */
  async withRoom<T>(bytes: number, signal: AbortSignal | undefined, work: () => T): Promise<T> {
    const { durability } = this.store;
    const shortfall = (): number => this.shortfall(bytes, this.stateDisk);
    // Blocks may be on another disk than the spool, so evicting enough of them proves nothing.
    const fits = (): boolean => shortfall() <= 0 || (this.evict(shortfall()) && shortfall() <= 0);
    while (!fits()) {
      await durability.force();
      if (fits()) break;
      const progress =
        (await this.rules.sendSome(signal, false)) ||
        (await this.compact()) ||
        (await this.rules.sendSome(signal, true));
      if (!progress && !fits()) throw new FsError('NOSPC', 'the cache or the local disk is full of unsent work');
    }
    return work();
  }

  /** A removal may use half of the reserve, since it is how users make room. */
  checkRoomToRemove(): void {
    if (this.stateDisk.freeBytes() < DISK_RESERVE_BYTES / 2) throw new FsError('NOSPC');
  }

  /** For a cap that has been lowered since the last run. */
  trim(): void {
    this.evict(this.used() - this.rules.capBytes);
  }

  clear(): void {
    this.evict(this.store.blocks.bytes());
  }

  private shortfall(bytes: number, disk: DiskGauge): number {
    const overCap = bytes > 0 ? this.used() + bytes - this.rules.capBytes : 0;
    return Math.max(overCap, DISK_RESERVE_BYTES + bytes - disk.freeBytes());
  }

  private evict(bytes: number): boolean {
    if (bytes <= 0) return true;
    const { blocks, database } = this.store;
    const goal = bytes + Math.min(this.rules.capBytes * EVICTION_SLACK, LARGEST_SLACK_BYTES);
    const verdicts = new Map<NodeId, boolean>();
    let freed = 0;
    database.transaction(() => {
      for (let block = blocks.usedAfter(); block && freed < goal; block = blocks.usedAfter(block)) {
        if (!verdicts.has(block.node)) verdicts.set(block.node, this.rules.isProtected(block.node));
        if (verdicts.get(block.node)) continue;
        blocks.remove(block);
        freed += block.length;
      }
    });
    if (freed < bytes) this.fruitlessUntil = performance.now() + FRUITLESS_PAUSE_MS;
    return freed >= bytes;
  }

  /** Returns whether it freed anything. It is not tried twice on the same state. */
  private async compact(): Promise<boolean> {
    const { journal, spool } = this.store;
    const state = (): string => `${spool.bytes} ${journal.totals().unsent}`;
    const before = spool.bytes;
    if (state() === this.compactedAt) return false;
    await this.compaction.join('spool', () => compactSpool(this.store));
    this.compactedAt = state();
    return spool.bytes < before;
  }
}
