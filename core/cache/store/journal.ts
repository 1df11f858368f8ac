import { Recent } from '../../fs/recent';
import type { Ledger, Receipt } from '../../link/extension/change';
import { slotKey } from '../../link/extension/claims';
import { readReceipt, writeReceipt } from '../../link/extension/codec';
import type { NodeId, Operation, Slot } from '../../link/extension/operation';
import { XdrReader, XdrWriter } from '../../rpc/xdr';
import type { Database } from './database';
import { fromJson, toJson } from './json';
import { insideKey, Mentions } from './mentions';

export interface JournalEntry {
  /** Entries are sent in this order. Those put in front to settle a conflict count down from -1. */
  id: number;
  operation: Operation;
  time: number;
  bytes: number;
  /** How many writes and truncations go with an update. */
  pieces: number;
  /** Set while the server may have the change. Such an entry must not be altered. */
  token?: string;
  /** The error code that the change was refused with. */
  refusal?: string;
}

interface Row {
  id: number;
  operation: string;
  time: number;
  bytes: number;
  pieces: number;
  token: string | null;
  refusal: string | null;
}

export interface JournalTotals {
  entries: number;
  unsent: number;
  highest: number;
  lowest: number;
}

const COLUMNS = 'id, operation, time, bytes, pieces, token, refusal';
const DECODED_ENTRIES = 4096;

function shaped({ id, operation, time, bytes, pieces, token, refusal }: JournalEntry): JournalEntry {
  return { id, operation, time, bytes, pieces, token, refusal };
}

function decode({ id, operation, time, bytes, pieces, token, refusal }: Row): JournalEntry {
  return {
    id,
    operation: fromJson(operation),
    time,
    bytes,
    pieces,
    token: token ?? undefined,
    refusal: refusal ?? undefined,
  };
}

/** The changes that the server does not have yet. */
export class Journal {
  /** Hears, after the commit, of each entry that is added, altered or removed. */
  onChange: (id: number) => void = () => undefined;

  /** Refused entries that get another try. They stay marked meanwhile, so that the user keeps seeing them. */
  private readonly retrying = new Set<number>();
  private readonly decoded = new Recent<number, JournalEntry>(DECODED_ENTRIES);
  private readonly mentions: Mentions;
  /** As `totals` last saw it. While it holds, nothing need be looked up. */
  private isEmpty = false;
  private highest?: number;

  constructor(private readonly database: Database) {
    this.mentions = new Mentions(database);
    database.onRollback.push(() => {
      this.decoded.clear();
      [this.isEmpty, this.highest] = [false, undefined];
    });
  }

  totals(): JournalTotals {
    const totals = this.database.get('SELECT * FROM totals') as JournalTotals;
    this.isEmpty = totals.entries === 0;
    return totals;
  }

  append(operation: Operation, time = Date.now()): number {
    return (this.highest = this.insert((this.highest ?? this.totals().highest) + 1, operation, time));
  }

  prepend(operation: Operation): number {
    return this.insert(this.totals().lowest - 1, operation, 0);
  }

  rewrite(entry: JournalEntry, operation: Operation): void {
    if (operation.kind !== 'update' || entry.operation.kind !== 'update') {
      this.mentions.remove(entry.id, entry.operation);
      this.mentions.add(entry.id, operation);
    }
    this.change(entry.id, 'UPDATE journal SET operation = ? WHERE id = ?', toJson(operation));
    this.revise(entry.id, { operation });
  }

  grow(id: number, bytes: number, pieces: number): void {
    this.change(id, 'UPDATE journal SET bytes = bytes + ?, pieces = pieces + ? WHERE id = ?', bytes, pieces);
    const entry = this.decoded.peek(id);
    if (entry) this.revise(id, { bytes: entry.bytes + bytes, pieces: entry.pieces + pieces });
  }

  setToken(id: number, token: string | undefined): void {
    this.change(id, 'UPDATE journal SET token = ?, receipt = NULL WHERE id = ?', token ?? null);
    this.revise(id, { token });
  }

  setRefusal(id: number, code: string | undefined): void {
    this.retrying.delete(id);
    this.change(id, 'UPDATE journal SET refusal = ? WHERE id = ?', code ?? null);
    this.revise(id, { refusal: code });
  }

  setRetrying(id: number, retrying: boolean): void {
    if (retrying) this.retrying.add(id);
    else this.retrying.delete(id);
    this.onChange(id);
  }

  isHeldBack({ id, refusal }: JournalEntry): boolean {
    return refusal !== undefined && !this.retrying.has(id);
  }

  remove(entry: JournalEntry): void {
    this.retrying.delete(entry.id);
    this.mentions.remove(entry.id, entry.operation);
    this.decoded.delete(entry.id);
    this.change(entry.id, 'DELETE FROM journal WHERE id = ?');
  }

  find(id: number): JournalEntry | undefined {
    const known = this.decoded.peek(id);
    if (known) return known;
    const row = this.database.get<Row>(`SELECT ${COLUMNS} FROM journal WHERE id = ?`, id);
    return row && this.decoded.set(id, decode(row));
  }

  /** Entries that are in `decoded` are taken from there. */
  *after(id: number, decoded?: ReadonlyMap<number, JournalEntry>): Generator<JournalEntry> {
    const sql = 'SELECT json_group_array(id) AS ids FROM (SELECT id FROM journal WHERE id > ? ORDER BY id LIMIT 256)';
    const page = (): number[] => JSON.parse(this.database.get<{ ids: string }>(sql, id)?.ids ?? '[]') as number[];
    for (let ids; (ids = page()).length > 0;) {
      for (id of ids) {
        const entry = decoded?.get(id) ?? this.find(id);
        if (entry) yield entry;
      }
    }
  }

  hasUpTo(id: number): boolean {
    return this.database.has('SELECT 1 FROM journal WHERE id <= ? LIMIT 1', id);
  }

  /** The last entry that has waited this long. One from the future counts too, since the clock was set back. */
  lastOlderThan(milliseconds: number): number | undefined {
    const sql = 'SELECT id FROM journal WHERE time NOT BETWEEN ? AND ? ORDER BY id DESC LIMIT 1';
    return this.database.get<{ id: number }>(sql, Date.now() - milliseconds + 1, Date.now())?.id;
  }

  refused(): JournalEntry[] {
    return this.database.all<Row>(`SELECT ${COLUMNS} FROM journal WHERE refusal IS NOT NULL ORDER BY id`).map(decode);
  }

  countRefused(): number {
    return this.database.get<{ n: number }>('SELECT count(*) AS n FROM journal WHERE refusal IS NOT NULL')?.n ?? 0;
  }

  /** The entries that act on the node or replace it. */
  about(node: NodeId): JournalEntry[] {
    return this.findAll(this.mentions.ofNode(node));
  }

  lastAbout(node: NodeId): JournalEntry | undefined {
    const id = this.mentions.ofNode(node).at(-1);
    return id === undefined ? undefined : this.find(id);
  }

  /** The entries that add, remove or move a name in the directory. */
  inside(directory: NodeId): JournalEntry[] {
    return this.findAll(this.mentions.of(insideKey(directory)));
  }

  hasAbout(node: NodeId): boolean {
    return !this.isEmpty && this.mentions.hasNode(node);
  }

  hasInside(directory: NodeId): boolean {
    return !this.isEmpty && this.mentions.has(insideKey(directory));
  }

  hasSlot(slot: Slot): boolean {
    return !this.isEmpty && this.mentions.has(slotKey(slot));
  }

  /** Keeps the receipts of entries that the client replays by itself. */
  ledgerFor(entries: JournalEntry[]): Ledger {
    const ids = new Map(entries.map(({ token, id }) => [token, id]));
    return {
      get: (token) => this.receipt(ids.get(token) ?? 0),
      put: (token, receipt) => {
        const bytes = writeReceipt(new XdrWriter(), receipt).toBuffer();
        this.database.run('UPDATE journal SET receipt = ? WHERE id = ?', bytes, ids.get(token) ?? 0);
      },
    };
  }

  receipt(id: number): Receipt | undefined {
    const bytes = this.database.get<{ receipt: Buffer | null }>(
      'SELECT receipt FROM journal WHERE id = ?',
      id,
    )?.receipt;
    return bytes ? readReceipt(new XdrReader(bytes)) : undefined;
  }

  private insert(id: number, operation: Operation, time: number): number {
    this.change(id, 'INSERT INTO journal (operation, time, id) VALUES (?, ?, ?)', toJson(operation), time);
    this.isEmpty = false;
    this.decoded.set(id, { id, operation, time, bytes: 0, pieces: 0, token: undefined, refusal: undefined });
    this.mentions.add(id, operation);
    return id;
  }

  private change(id: number, sql: string, ...values: (string | number | null)[]): void {
    this.database.change(sql, ...values, id);
    this.database.afterCommit(() => this.onChange(id));
  }

  /** An entry that has been handed out never changes, so the remembered one is replaced. */
  private revise(id: number, changes: Partial<JournalEntry>): void {
    const entry = this.decoded.peek(id);
    if (entry) this.decoded.set(id, Object.assign(shaped(entry), changes));
  }

  private findAll(ids: readonly number[]): JournalEntry[] {
    return ids.flatMap((id) => this.find(id) ?? []);
  }
}
