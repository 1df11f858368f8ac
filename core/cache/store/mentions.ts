import { Recent } from '../../fs/recent';
import { nodeKey, slotKey } from '../../link/extension/claims';
import { directoriesOf, slotsOf, subjectsOf, type NodeId, type Operation } from '../../link/extension/operation';
import type { Database } from './database';

const REMEMBERED_NODES = 4096;

export const insideKey = (directory: NodeId): string => `d${directory}`;

function keysOf(operation: Operation): string[] {
  return subjectsOf(operation)
    .map(nodeKey)
    .concat(directoriesOf(operation).map(insideKey), slotsOf(operation).map(slotKey));
}

/** Finds the journal's entries by the files, directories and names that they touch. */
export class Mentions {
  private readonly byNode = new Recent<NodeId, number[]>(REMEMBERED_NODES);

  constructor(private readonly database: Database) {
    database.onRollback.push(() => this.byNode.clear());
  }

  add(entry: number, operation: Operation): void {
    for (const key of keysOf(operation))
      this.database.change('INSERT OR IGNORE INTO mentions VALUES (?, ?)', key, entry);
    for (const node of subjectsOf(operation)) {
      const entries = this.byNode.peek(node);
      if (entries?.every((other) => other < entry)) entries.push(entry);
      else this.byNode.delete(node);
    }
  }

  remove(entry: number, operation: Operation): void {
    for (const key of keysOf(operation))
      this.database.change('DELETE FROM mentions WHERE key = ? AND entry = ?', key, entry);
    for (const node of subjectsOf(operation)) {
      const entries = this.byNode.peek(node);
      if (entries?.includes(entry)) entries.splice(entries.indexOf(entry), 1);
    }
  }

  has(key: string): boolean {
    return this.database.has('SELECT 1 FROM mentions WHERE key = ? LIMIT 1', key);
  }

  hasNode(node: NodeId): boolean {
    const entries = this.byNode.peek(node);
    return entries ? entries.length > 0 : this.has(nodeKey(node));
  }

  /** In the journal's order. */
  of(key: string): number[] {
    const sql = 'SELECT json_group_array(entry) FROM (SELECT entry FROM mentions WHERE key = ? ORDER BY entry)';
    return JSON.parse(this.database.value<string>(sql, key) ?? '[]') as number[];
  }

  /** The result changes with the journal. */
  ofNode(node: NodeId): readonly number[] {
    return this.byNode.peek(node) ?? this.byNode.set(node, this.of(nodeKey(node)));
  }
}
