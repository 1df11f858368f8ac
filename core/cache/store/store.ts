import { mkdirSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { Blocks } from '../content/blocks';
import { forceToDisk } from '../content/disk';
import { Durability } from '../content/durability';
import { Pieces } from '../content/pieces';
import { Spool } from '../content/spool';
import { ConflictLog } from './conflict-log';
import { Database } from './database';
import { Facts } from './facts';
import { Journal } from './journal';
import { Tree } from './tree';

export const DATABASE_FILE = 'workspace.db';
export const SPOOL_FOLDER = 'unsent';

const LARGEST_SEGMENT_BYTES = 8 * 1024 * 1024;

/** Everything that a workspace keeps on the local disk. */
export interface Store {
  database: Database;
  facts: Facts;
  tree: Tree;
  journal: Journal;
  conflicts: ConflictLog;
  spool: Spool;
  pieces: Pieces;
  blocks: Blocks;
  durability: Durability;
}

export interface StoreOptions {
  stateDirectory: string;
  cacheDirectory: string;
  cacheBytes: number;
}

export async function openStore({ stateDirectory, cacheDirectory, cacheBytes }: StoreOptions): Promise<Store> {
  mkdirSync(stateDirectory, { recursive: true, mode: 0o700 });
  const database = await Database.open(join(stateDirectory, DATABASE_FILE));
  try {
    const facts = new Facts(database);
    const journal = new Journal(database);
    const highest = database.get<{ n: number | null }>('SELECT max(segment) AS n FROM pieces')?.n ?? 0;
    const segmentBytes = Math.min(LARGEST_SEGMENT_BYTES, cacheBytes / 16);
    const spool = new Spool(join(stateDirectory, SPOOL_FOLDER), segmentBytes, highest);
    const pieces = new Pieces(database, journal, spool);
    const blocks = new Blocks(database, join(cacheDirectory, 'blocks-v1'));
    if (facts.get('runs') === undefined) blocks.deleteFiles();
    await Promise.all([stateDirectory, dirname(stateDirectory)].map((path) => forceToDisk(path, 'directory')));
    return {
      database,
      facts,
      journal,
      spool,
      pieces,
      blocks,
      tree: new Tree(database),
      conflicts: new ConflictLog(database),
      durability: new Durability(database, facts, pieces, spool),
    };
  } catch (error) {
    await database.close().catch(() => undefined);
    throw error;
  }
}
