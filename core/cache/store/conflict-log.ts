import type { NodeId, Slot } from '../../link/extension/operation';
import type { ConflictKind } from '../api';
import type { Database } from './database';
import { fromJson, toJson } from './json';

export interface ConflictRecord {
  kind: ConflictKind;
  /** The name in dispute. */
  slot: Slot;
  path: string;
  /** Our version, if it was kept under another name. */
  copy?: NodeId;
  message: string;
  time: number;
}

/** Conflicts that the user has not looked at yet. */
export class ConflictLog {
  constructor(private readonly database: Database) {}

  add(record: Omit<ConflictRecord, 'time'>): void {
    this.database.run('INSERT INTO conflicts (record) VALUES (?)', toJson({ ...record, time: Date.now() }));
  }

  find(id: number): ConflictRecord | undefined {
    const row = this.database.get<{ record: string }>('SELECT record FROM conflicts WHERE id = ?', id);
    return row && fromJson(row.record);
  }

  all(): (ConflictRecord & { id: number })[] {
    const rows = this.database.all<{ id: number; record: string }>('SELECT * FROM conflicts ORDER BY id');
    return rows.map(({ id, record }) => ({ ...fromJson<ConflictRecord>(record), id }));
  }

  hasCopy(node: NodeId): boolean {
    return this.database.has("SELECT 1 FROM conflicts WHERE record ->> 'copy' = CAST(? AS INTEGER)", node);
  }

  count(): number {
    return this.database.get<{ n: number }>('SELECT count(*) AS n FROM conflicts')?.n ?? 0;
  }

  remove(id: number): void {
    this.database.run('DELETE FROM conflicts WHERE id = ?', id);
  }
}
