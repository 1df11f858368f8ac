import type { ByteString } from '../../fs/byte-string';
import type { NodeId, Slot } from '../../link/extension/operation';
import type { Database } from './database';

const CHILDREN = 'SELECT cookie, name, node FROM names WHERE directory = ? AND cookie > ? ORDER BY cookie LIMIT ?';

/** In names: the most that one lookup reads, that one directory may grow to, and that all may have together. */
const KEPT = { loaded: 128, each: 4096, total: 16_384 };

export interface Child {
  readonly cookie: number;
  readonly name: ByteString;
  readonly node: NodeId;
}

/** All of a directory's names, in the order of their cookies. */
type Children = Map<ByteString, Child>;

/** The table of names. Small directories that were used lately are answered from memory. */
export class Names {
  private readonly kept = new Map<NodeId, Children | 'large'>();
  /** Names and directories added to `kept` since it was last emptied. */
  private added = 0;

  constructor(private readonly database: Database) {
    database.onRollback.push(() => this.kept.clear());
  }

  at({ directory, name }: Slot): NodeId | undefined {
    const children = this.load(directory);
    if (children) return children.get(name)?.node;
    return this.database.value('SELECT node FROM names WHERE directory = ? AND name = ?', directory, name);
  }

  /** The name must be free. */
  insert({ directory, name }: Slot, node: NodeId): void {
    const sql = 'INSERT INTO names (directory, name, node) VALUES (?, ?, ?)';
    const cookie = this.database.run(sql, directory, name, node);
    const children = this.peek(directory);
    if (!children) return;
    if (children.set(name, { cookie, name, node }).size > KEPT.each) this.kept.set(directory, 'large');
    this.count(1);
  }

  delete({ directory, name }: Slot): void {
    this.database.change('DELETE FROM names WHERE directory = ? AND name = ?', directory, name);
    this.peek(directory)?.delete(name);
  }

  /** Spares a directory that was added just now the query for its names. */
  noteNew(directory: NodeId): void {
    this.kept.set(directory, new Map());
    this.count(1);
  }

  children(directory: NodeId, afterCookie: number, limit: number): Child[] {
    const children = this.peek(directory);
    if (!children) return this.database.all(CHILDREN, directory, afterCookie, limit);
    const page: Child[] = [];
    for (const child of children.values()) {
      if (page.length >= limit) break;
      if (child.cookie > afterCookie) page.push(child);
    }
    return page;
  }

  isEmpty(directory: NodeId): boolean {
    const children = this.peek(directory);
    if (children) return children.size === 0;
    return !this.database.has('SELECT 1 FROM names WHERE directory = ? LIMIT 1', directory);
  }

  private peek(directory: NodeId): Children | undefined {
    const children = this.kept.get(directory);
    return children === 'large' ? undefined : children;
  }

  private load(directory: NodeId): Children | undefined {
    if (this.kept.has(directory)) return this.peek(directory);
    const found = this.database.all<Child>(CHILDREN, directory, 0, KEPT.loaded + 1);
    const children = found.length > KEPT.loaded ? undefined : new Map(found.map((child) => [child.name, child]));
    this.count(found.length + 1);
    this.kept.set(directory, children ?? 'large');
    return children;
  }

  private count(added: number): void {
    if ((this.added += added) <= KEPT.total) return;
    this.kept.clear();
    this.added = 0;
  }
}
