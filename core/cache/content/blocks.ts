import { existsSync, mkdirSync, rmSync, unlinkSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { systemCode } from '../../fs/errors';
import { Recent } from '../../fs/recent';
import { checksum } from '../../link/extension/checksum';
import type { NodeId } from '../../link/extension/operation';
import type { Database } from '../store/database';
import { readRange } from './disk';

export const BLOCK_BYTES = 256 * 1024;

/** Recording every use would turn reads into writes. */
const USE_RESOLUTION_MS = 10_000;
const FOLDERS = 64;

export interface BlockKey {
  node: NodeId;
  number: number;
}

interface BlockRow extends BlockKey {
  length: number;
  checksum: number;
  used: number;
}

export function blockCount(bytes: number): number {
  return Math.ceil(bytes / BLOCK_BYTES);
}

/**
 * Content that the server has too, a file per block. A short block is followed by zeros. Blocks are never forced to
 * disk: one that is missing or fails its checksum is fetched again.
 */
export class Blocks {
  private readonly verified = new Recent<string, Buffer>(96);

  constructor(
    private readonly database: Database,
    private readonly directory: string,
  ) {}

  /** Users and their clean-up tools delete cache folders at any time. */
  existingDirectory(): string {
    if (!existsSync(this.directory)) mkdirSync(this.directory, { recursive: true, mode: 0o700 });
    return this.directory;
  }

  bytes(): number {
    return this.database.get<{ cached: number }>('SELECT cached FROM totals')?.cached ?? 0;
  }

  has({ node, number }: BlockKey): boolean {
    return this.database.has('SELECT 1 FROM blocks WHERE node = ? AND number = ?', node, number);
  }

  numbersOf(node: NodeId): number[] {
    if (!this.database.has('SELECT 1 FROM blocks WHERE node = ? LIMIT 1', node)) return [];
    return this.database.all<BlockKey>('SELECT number FROM blocks WHERE node = ?', node).map(({ number }) => number);
  }

  read(key: BlockKey): Buffer | undefined {
    const path = this.pathOf(key);
    const known = this.verified.get(path);
    if (known) return known;
    const row = this.database.get<BlockRow>('SELECT * FROM blocks WHERE node = ? AND number = ?', key.node, key.number);
    if (!row) return undefined;
    const data = readRange(path, 0, row.length);
    const intact = checksum(data) === row.checksum;
    try {
      if (!intact) this.remove(key);
      else if (Math.abs(Date.now() - row.used) > USE_RESOLUTION_MS) this.markUsed(key);
    } catch (error) {
      if (systemCode(error) !== 'SQLITE_FULL') throw error;
    }
    return intact ? this.verified.set(path, data) : undefined;
  }

  /** The row comes first, so that a crash leaves a block to fetch again and never a file that nothing counts. */
  store(key: BlockKey, data: Buffer, sum = checksum(data)): void {
    const path = this.pathOf(key);
    this.database.transaction(() => {
      this.deleteRow(key);
      const sql = 'INSERT INTO blocks VALUES (?, ?, ?, ?, ?)';
      this.database.change(sql, key.node, key.number, data.length, sum, Date.now());
    });
    try {
      writeFileSync(path, data, { mode: 0o600 });
    } catch (error) {
      if (systemCode(error) !== 'ENOENT') throw error;
      mkdirSync(dirname(path), { recursive: true, mode: 0o700 });
      writeFileSync(path, data, { mode: 0o600 });
    }
  }

  /** Spares the reader who is about to come a trip to the disk. */
  remember(key: BlockKey, data: Buffer): void {
    this.verified.set(this.pathOf(key), data);
  }

  remove(key: BlockKey): void {
    this.deleteRow(key);
    try {
      unlinkSync(this.pathOf(key));
    } catch (error) {
      if (systemCode(error) !== 'ENOENT') throw error;
    }
  }

  removeAll(node: NodeId): void {
    this.database.transaction(() => {
      for (const number of this.numbersOf(node)) this.remove({ node, number });
    });
  }

  /** The next block in order of last use. */
  usedAfter(previous?: BlockRow): BlockRow | undefined {
    const sql = 'SELECT * FROM blocks WHERE (used, node, number) > (?, ?, ?) ORDER BY used, node, number LIMIT 1';
    return this.database.get(sql, previous?.used ?? -1, previous?.node ?? 0, previous?.number ?? 0);
  }

  markUsed({ node, number }: BlockKey): void {
    this.database.change('UPDATE blocks SET used = ? WHERE node = ? AND number = ?', Date.now(), node, number);
  }

  /** For a store that starts afresh beside the blocks of an earlier one. */
  deleteFiles(): void {
    rmSync(this.directory, { recursive: true, force: true });
  }

  private deleteRow(key: BlockKey): void {
    this.verified.delete(this.pathOf(key));
    this.database.change('DELETE FROM blocks WHERE node = ? AND number = ?', key.node, key.number);
  }

  private pathOf({ node, number }: BlockKey): string {
    return `${this.directory}/${(node + number) % FOLDERS}/${node}.${number}`;
  }
}
