import { fromByteString, type ByteString } from '../../fs/byte-string';
import { FsError } from '../../fs/errors';
import type { Handle } from '../../fs/file-system';
import { Recent } from '../../fs/recent';
import type { NodeId, Slot } from '../../link/extension/operation';
import type { Database } from './database';
import { fromJson } from './json';
import { parseLocalHandle, ROOT, type CachedNode, type NodeFields } from './node';

const DECODED_NODES = 8192;
const INSERT_NAME = 'INSERT INTO names (directory, name, node) VALUES (?, ?, ?)';

interface NodeRow {
  id: NodeId;
  handle: string | null;
  record: string;
}

export interface Child {
  cookie: number;
  name: ByteString;
  node: NodeId;
}

/** Every node gets all of its fields in one order, which keeps the code that handles nodes fast. */
function shaped(id: NodeId, node: NodeFields): CachedNode {
  const { tag, type, mode, nlink, uid, gid, size, atime, mtime, ctime, fsid, device, target, madeHere, verifier } =
    node;
  const { handle, version, serverCtime, generation, checked, listed, large, access } = node;
  // prettier-ignore
  return {
    id, tag, type, mode, nlink, uid, gid, size, atime, mtime, ctime, fsid, device, target, madeHere, verifier,
    handle, version, serverCtime, generation, checked, listed, large, access,
  } satisfies Record<keyof CachedNode, unknown>;
}

function decode(row: NodeRow | undefined): CachedNode | undefined {
  return row && Object.assign(shaped(row.id, fromJson(row.record)), { handle: row.handle ?? undefined });
}

/** The same text as `toJson` gives, without its slow replacer. */
function encode(fields: NodeFields): string {
  const { size, atime, mtime, ctime, fsid, serverCtime, version } = fields;
  const texts = {
    id: undefined,
    handle: undefined,
    size: `${size}`,
    atime: `${atime}`,
    mtime: `${mtime}`,
    ctime: `${ctime}`,
    fsid: `${fsid}`,
    serverCtime: serverCtime?.toString(),
    version: version && { size: `${version.size}`, mtime: `${version.mtime}` },
  };
  return JSON.stringify(Object.assign(shaped(0, fields), texts));
}

/** The cached nodes and their names. It applies no rules: callers check first. */
export class Tree {
  private readonly decoded = new Recent<NodeId, CachedNode>(DECODED_NODES);

  constructor(private readonly database: Database) {
    database.onRollback.push(() => this.decoded.clear());
  }

  find(id: NodeId): CachedNode | undefined {
    const known = this.decoded.peek(id);
    if (known) return known;
    const node = decode(this.database.get('SELECT * FROM nodes WHERE id = ?', id));
    return node && this.decoded.set(id, node);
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
    const row = this.database.get<{ id: NodeId }>('SELECT id FROM nodes WHERE handle = ?', handle.toString('hex'));
    return row && this.get(row.id);
  }

  add(fields: NodeFields): CachedNode {
    const sql = 'INSERT INTO nodes (handle, record) VALUES (?, ?)';
    const id = this.database.run(sql, fields.handle ?? null, encode(fields));
    return this.decoded.set(id, shaped(id, fields));
  }

  update(id: NodeId, changes: Partial<NodeFields>): CachedNode {
    const node = Object.assign(shaped(id, this.get(id)), changes);
    this.database.run('UPDATE nodes SET record = ? WHERE id = ?', encode(node), id);
    if ('handle' in changes) this.database.run('UPDATE nodes SET handle = ? WHERE id = ?', node.handle ?? null, id);
    return this.decoded.set(id, node);
  }

  delete(id: NodeId): void {
    this.decoded.delete(id);
    this.database.run('DELETE FROM nodes WHERE id = ?', id);
    this.database.run('DELETE FROM nameless WHERE node = ?', id);
    this.database.run('DELETE FROM pins WHERE node = ?', id);
  }

  at({ directory, name }: Slot): CachedNode | undefined {
    const row = this.database.get<Child>('SELECT node FROM names WHERE directory = ? AND name = ?', directory, name);
    return row && this.get(row.node);
  }

  /** A new node under a name that is free. */
  addAt({ directory, name }: Slot, fields: NodeFields): CachedNode {
    const node = this.add(fields);
    this.database.run(INSERT_NAME, directory, name, node.id);
    return node;
  }

  /** Gives the node this name, taking it from whatever had it. */
  link(slot: Slot, node: NodeId): void {
    this.unlink(slot);
    this.database.run(INSERT_NAME, slot.directory, slot.name, node);
    this.database.run('DELETE FROM nameless WHERE node = ?', node);
  }

  /** A node that loses its last name stays for now: it may be open, have unsent work, or turn up elsewhere. */
  unlink({ directory, name }: Slot): void {
    const sql = 'SELECT cookie, node FROM names WHERE directory = ? AND name = ?';
    const row = this.database.get<Child>(sql, directory, name);
    if (!row) return;
    this.database.run('DELETE FROM names WHERE cookie = ?', row.cookie);
    if (this.nameOf(row.node)) return;
    this.database.run('INSERT OR REPLACE INTO nameless VALUES (?, ?, ?, ?)', row.node, directory, name, Date.now());
  }

  /** In the order that the names appeared, which other names coming and going does not disturb. */
  children(directory: NodeId, afterCookie: number, limit: number): Child[] {
    const sql = 'SELECT cookie, name, node FROM names WHERE directory = ? AND cookie > ? ORDER BY cookie LIMIT ?';
    return this.database.all(sql, directory, afterCookie, limit);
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
    return !this.database.has('SELECT 1 FROM names WHERE directory = ? LIMIT 1', directory);
  }

  nameOf(node: NodeId): Slot | undefined {
    const row = this.database.get<Slot>('SELECT directory, name FROM names WHERE node = ? LIMIT 1', node);
    return row && { directory: row.directory, name: row.name };
  }

  namesOf(node: NodeId): Slot[] {
    return this.database.all('SELECT directory, name FROM names WHERE node = ? ORDER BY cookie', node);
  }

  /** Where the node is, or else where it last was. */
  placeOf(node: NodeId): Slot | undefined {
    const named = this.nameOf(node);
    if (named) return named;
    const row = this.database.get<Slot>('SELECT directory, name FROM nameless WHERE node = ?', node);
    return row && { directory: row.directory, name: row.name };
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
