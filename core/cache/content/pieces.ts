import type { Hash } from 'node:crypto';
import { FsError } from '../../fs/errors';
import { Recent } from '../../fs/recent';
import { checksum, finishChecksum, startChecksum } from '../../link/extension/checksum';
import type { NodeId } from '../../link/extension/operation';
import type { Database } from '../store/database';
import type { Journal } from '../store/journal';
import { Overlay, type Piece } from './overlay';
import type { Spool, SpoolPlace } from './spool';

export interface StoredPiece extends Piece, SpoolPlace {
  node: NodeId;
  entry: number;
  checksum: number;
}

/** The entry of pieces written to a file that has no name left. They are never sent. */
export const NO_ENTRY = Number.MAX_SAFE_INTEGER;

const PIECE_BYTES = 256 * 1024;

export class DamagedData extends Error {
  override readonly name = 'DamagedData';

  constructor(readonly entry: number) {
    super('unsent data is damaged on the local disk');
  }
}

/** The writes and truncations of the journal's entries. */
export class Pieces {
  private readonly overlays = new Recent<NodeId, Overlay>(256);
  private readonly verified = new Recent<number, Buffer>(16);
  /** The last piece written, which a write that follows on from it joins. */
  private tail?: { piece: StoredPiece; running: Hash };

  constructor(
    private readonly database: Database,
    private readonly journal: Journal,
    private readonly spool: Spool,
  ) {
    database.onRollback.push(() => this.overlays.clear());
  }

  /** Call these two inside a transaction. */
  addWrite(node: NodeId, entry: number, offset: number, data: Buffer): void {
    for (let done = 0; done < data.length; done += PIECE_BYTES) {
      const part = data.subarray(done, done + PIECE_BYTES);
      const { segment, position } = this.spool.append(part);
      const written = { node, entry, offset: offset + done, length: part.length, segment, position, checksum: 0 };
      if (this.joinTail(written, part)) continue;
      const running = startChecksum().update(part);
      written.checksum = finishChecksum(running.copy());
      const piece = this.insert(written);
      this.database.afterCommit(() => (this.tail = { piece, running }));
    }
  }

  addTruncation(node: NodeId, entry: number, size: number): void {
    this.closeTail();
    this.insert({ node, entry, offset: size, length: 0, segment: 0, position: 0, checksum: 0 });
  }

  /** Pieces written so far stay as they are from here on. Returns the id of the last. */
  closeTail(): number {
    this.tail = undefined;
    return this.database.get<{ seq: number }>("SELECT seq FROM sqlite_sequence WHERE name = 'pieces'")?.seq ?? 0;
  }

  has(node: NodeId): boolean {
    return this.database.has('SELECT 1 FROM pieces WHERE node = ? LIMIT 1', node);
  }

  hasAfter(node: NodeId, id: number): boolean {
    return this.database.has('SELECT 1 FROM pieces WHERE node = ? AND +id > ? LIMIT 1', node, id);
  }

  /** All that is unsent for the node. */
  overlayOf(node: NodeId): Overlay {
    return (
      this.overlays.get(node) ?? (this.has(node) ? this.overlays.set(node, new Overlay(this.of(node))) : new Overlay())
    );
  }

  of(node: NodeId): StoredPiece[] {
    return this.database.all('SELECT * FROM pieces WHERE node = ? ORDER BY entry, id', node);
  }

  ofEntry(node: NodeId, entry: number): StoredPiece[] {
    return this.database.all('SELECT * FROM pieces WHERE node = ? AND entry = ? ORDER BY id', node, entry);
  }

  after(id: number): StoredPiece[] {
    return this.database.all('SELECT * FROM pieces WHERE id > ? ORDER BY id', id);
  }

  inSegment(segment: number): StoredPiece[] {
    return this.database.all('SELECT * FROM pieces WHERE segment = ?', segment);
  }

  usesSegment(segment: number): boolean {
    return this.database.has('SELECT 1 FROM pieces WHERE segment = ? LIMIT 1', segment);
  }

  isIntact(piece: StoredPiece): boolean {
    return piece.length === 0 || checksum(this.spool.read(piece, piece.length)) === piece.checksum;
  }

  /** Copies the overlay's bytes into `target`, which stands for the file from `offset`. Throws `DamagedData`. */
  fill(overlay: Overlay, offset: number, target: Buffer, read = (id: number): Buffer => this.read(id)): Buffer {
    for (const span of overlay.within(offset, offset + target.length)) {
      read(span.piece).copy(target, span.offset - offset, span.skip, span.skip + span.length);
    }
    return target;
  }

  /** A range that lies wholly in the overlay, with no copy of the pieces that it holds whole. Throws `DamagedData`. */
  slice(overlay: Overlay, offset: number, length: number): Buffer {
    const spans = overlay.within(offset, offset + length);
    const [first] = spans;
    if (first?.length === length) return this.read(first.piece).subarray(first.skip, first.skip + length);
    const target = Buffer.allocUnsafe(length);
    for (const span of spans) {
      const piece = this.get(span.piece);
      const place = target.subarray(span.offset - offset, span.offset - offset + span.length);
      if (span.length === piece.length) this.readChecked(piece, place);
      else this.read(piece.id).copy(place, 0, span.skip);
    }
    return target;
  }

  /** If the range is exactly one piece: its bytes, unchecked, and the checksum that they should have. */
  exactly(overlay: Overlay, offset: number, length: number): { data: Buffer; checksum: number } | undefined {
    const [span] = overlay.within(offset, offset + length);
    const piece = span?.length === length ? this.get(span.piece) : undefined;
    if (piece?.length !== length) return undefined;
    return { data: this.verified.peek(piece.id) ?? this.spool.read(piece, length), checksum: piece.checksum };
  }

  /** Whatever is on the disk, for saving what can be saved. */
  readUnchecked(id: number): Buffer {
    const piece = this.get(id);
    return Buffer.concat([this.spool.read(piece, piece.length)], piece.length);
  }

  move(id: number, { segment, position }: SpoolPlace): void {
    this.database.change('UPDATE pieces SET segment = ?, position = ? WHERE id = ?', segment, position, id);
  }

  remove({ id, node, entry, length }: StoredPiece): void {
    this.database.change('DELETE FROM pieces WHERE id = ?', id);
    this.journal.grow(entry, -length, -1);
    this.forget(node);
  }

  removeEntry(node: NodeId, entry: number): void {
    this.database.change('DELETE FROM pieces WHERE node = ? AND entry = ?', node, entry);
    this.forget(node);
  }

  removeAll(node: NodeId): void {
    this.database.change('DELETE FROM pieces WHERE node = ?', node);
    this.forget(node);
  }

  private get(id: number): StoredPiece {
    const piece = this.database.get<StoredPiece>('SELECT * FROM pieces WHERE id = ?', id);
    if (!piece) throw new FsError('STALE');
    return piece;
  }

  private read(id: number): Buffer {
    return this.verified.get(id) ?? this.verified.set(id, this.readChecked(this.get(id)));
  }

  private readChecked(piece: StoredPiece, into?: Buffer): Buffer {
    const data = this.spool.read(piece, piece.length, into);
    if (checksum(data) !== piece.checksum) throw new DamagedData(piece.entry);
    return data;
  }

  private insert(fields: Omit<StoredPiece, 'id'>): StoredPiece {
    const { node, entry, offset, length, segment, position, checksum: sum } = fields;
    const sql = 'INSERT INTO pieces VALUES (NULL, ?, ?, ?, ?, ?, ?, ?)';
    const id = this.database.run(sql, node, entry, offset, length, segment, position, sum);
    const piece = { id, node, entry, offset, length, segment, position, checksum: sum };
    this.journal.grow(entry, length, 1);
    // An entry that was put in front lies under the others, not over them.
    if (entry < 0) this.forget(node);
    else this.database.afterCommit(() => this.overlays.peek(node)?.apply(piece));
    return piece;
  }

  private joinTail(written: Omit<StoredPiece, 'id' | 'checksum'>, data: Buffer): boolean {
    const { tail } = this;
    this.tail = undefined;
    if (!tail) return false;
    const { node, entry, offset, length, segment, position } = tail.piece;
    const sameFile = written.node === node && written.entry === entry && written.offset === offset + length;
    const sameSegment = written.segment === segment && written.position === position + length;
    if (!sameFile || !sameSegment || entry < 0 || length + data.length > PIECE_BYTES) return false;
    const running = tail.running.update(data);
    const piece = { ...tail.piece, length: length + data.length, checksum: finishChecksum(running.copy()) };
    this.database.change(
      'UPDATE pieces SET length = ?, checksum = ? WHERE id = ?',
      piece.length,
      piece.checksum,
      piece.id,
    );
    this.journal.grow(entry, data.length, 0);
    this.database.afterCommit(() => {
      this.tail = { piece, running };
      this.verified.delete(piece.id);
      this.overlays.peek(node)?.apply(piece);
    });
    return true;
  }

  private forget(node: NodeId): void {
    if (this.tail?.piece.node === node) this.tail = undefined;
    this.overlays.delete(node);
    this.database.afterCommit(() => this.overlays.delete(node));
  }
}
