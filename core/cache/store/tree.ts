import { fromByteString } from '../../fs/byte-string';
import { FsError } from '../../fs/errors';
import type { Handle } from '../../fs/file-system';
import { Recent } from '../../fs/recent';
import type { NodeId, Slot } from '../../link/extension/operation';
import type { Database } from './database';
import { Names, type Child } from './names';
import { parseLocalHandle, ROOT, type CachedNode, type NodeFields } from './node';
import { decodeNode, encodeNode, shaped, type NodeRow } from './node-record';

export type { Child };

const DECODED_NODES = 8192;

/** The cached nodes and their names. It applies no rules: callers check first. */
export class Tree {
  private readonly decoded = new Recent<NodeId, CachedNode>(DECODED_NODES);
  private readonly names: Names;

  constructor(private readonly database: Database) {
    this.names = new Names(database);
    database.onRollback.push(() => this.decoded.clear());
  }

  find(id: NodeId): CachedNode | undefined {
    const known = this.decoded.peek(id);
    if (known) return known;
    const row = this.database.get<NodeRow>('SELECT * FROM nodes WHERE id = ?', id);
    return row && this.decoded.set(id, decodeNode(row));
  }

  get(id: NodeId): CachedNode {
    const node = this.find(id);
    if (!node) throw new FsError('STALE');
    return node;
  }

  byLocalHandle(handle: Handle): CachedNode {
    const parsed = parseLocalHandle(handle);
    if (!parsed) throw new FsError('BADHANDLE');
    const node = this.get(parsed.id);
    if (node.tag !== parsed.tag) throw new FsError('STALE');
    return node;
  }

  byRemoteHandle(handle: Handle): CachedNode | undefined {
    const id = this.database.value<NodeId>('SELECT id FROM nodes WHERE handle = ?', handle.toString('hex'));
    return id === undefined ? undefined : this.get(id);
  }

  add(fields: NodeFields): CachedNode {
    const sql = 'INSERT INTO nodes (handle, record) VALUES (?, ?)';
    const id = this.database.run(sql, fields.handle ?? null, encodeNode(fields));
    if (fields.type === 'directory') this.names.noteNew(id);
    return this.decoded.set(id, shaped(id, fields));
  }

  update(id: NodeId, changes: Partial<NodeFields>): CachedNode {
    const node = Object.assign(shaped(id, this.get(id)), changes);
    const record = encodeNode(node);
    if ('handle' in changes)
      this.database.change('UPDATE nodes SET record = ?, handle = ? WHERE id = ?', record, node.handle ?? null, id);
    else this.database.change('UPDATE nodes SET record = ? WHERE id = ?', record, id);
    return this.decoded.set(id, node);
  }

  delete(id: NodeId): void {
    this.decoded.delete(id);
    this.database.change('DELETE FROM nodes WHERE id = ?', id);
    this.database.change('DELETE FROM nameless WHERE node = ?', id);
    this.database.change('DELETE FROM pins WHERE node = ?', id);
  }

  at(slot: Slot): CachedNode | undefined {
    const id = this.names.at(slot);
    return id === undefined ? undefined : this.get(id);
  }

  /** A new node under a name that is free. */
  addAt(slot: Slot, fields: NodeFields): CachedNode {
    const node = this.add(fields);
    this.names.insert(slot, node.id);
    return node;
  }

  /** Gives the node this name, taking it from whatever had it. */
  link(slot: Slot, node: NodeId): void {
    this.unlink(slot);
    this.names.insert(slot, node);
    this.database.change('DELETE FROM nameless WHERE node = ?', node);
  }

  /** A node that loses its last name stays for now: it may be open, have unsent work, or turn up elsewhere. */
  unlink(slot: Slot): void {
    const node = this.names.at(slot);
    if (node === undefined) return;
    this.names.delete(slot);
    if (this.nameOf(node)) return;
    this.database.change(
      'INSERT OR REPLACE INTO nameless VALUES (?, ?, ?, ?)',
      node,
      slot.directory,
      slot.name,
      Date.now(),
    );
  }

  /** In the order that the names appeared, which other names coming and going does not disturb. */
  children(directory: NodeId, afterCookie: number, limit: number): Child[] {
    return this.names.children(directory, afterCookie, limit);
  }

  *allChildren(directory: NodeId, afterCookie = 0): Generator<Child> {
    for (let cookie = afterCookie, page; (page = this.children(directory, cookie, 1000)).length > 0;) {
      yield* page;
      cookie = page.at(-1)?.cookie ?? Infinity;
    }
  }

  cookieOf(directory: NodeId, node: NodeId): number {
    return (
      this.database.get<Child>('SELECT cookie FROM names WHERE node = ? AND +directory = ?', node, directory)?.cookie ??
      0
    );
  }

  isEmpty(directory: NodeId): boolean {
    return this.names.isEmpty(directory);
  }

  nameOf(node: NodeId): Slot | undefined {
    return this.database.get('SELECT directory, name FROM names WHERE node = ? LIMIT 1', node);
  }

  namesOf(node: NodeId): Slot[] {
    return this.database.all('SELECT directory, name FROM names WHERE node = ? ORDER BY cookie', node);
  }

  /** Where the node is, or else where it last was. */
  placeOf(node: NodeId): Slot | undefined {
    return this.nameOf(node) ?? this.database.get('SELECT directory, name FROM nameless WHERE node = ?', node);
  }

  /** The places of the node and of its ancestors, nearest first. */
  *ancestry(node: NodeId): Generator<Slot> {
    const seen = new Set<NodeId>();
    for (let place; node !== ROOT && !seen.has(node) && (place = this.placeOf(node)); node = place.directory) {
      seen.add(node);
      yield place;
    }
  }

  isWithin(node: NodeId, directory: NodeId): boolean {
    return node === directory || [...this.ancestry(node)].some((place) => place.directory === directory);
  }

  /** For people to read; bytes that are not UTF-8 do not survive it. */
  displayPath(where: NodeId | Slot): string {
    const places = typeof where === 'number' ? [...this.ancestry(where)] : [where, ...this.ancestry(where.directory)];
    const names = places.map(({ name }) => name).reverse();
    return fromByteString(names.join('/')).toString() || '.';
  }

  nameless(after: NodeId, limit: number): { node: NodeId; since: number }[] {
    return this.database.all('SELECT node, since FROM nameless WHERE node > ? ORDER BY node LIMIT ?', after, limit);
  }
}
