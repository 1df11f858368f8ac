import { open, type FileHandle } from 'node:fs/promises';
import type Libsql from 'libsql';
import { systemCode } from '../../fs/errors';
import { UserError } from '../../fs/user-error';
import { SCHEMA, STORE_VERSION } from './schema';

type Value = string | number | Buffer | null;

/** Rows are taken as arrays, since the library is slow to make objects. */
interface Prepared {
  statement: Libsql.Statement;
  columns: string[];
}

function toRow<Row>({ columns }: Prepared, values: unknown[]): Row {
  const row: Record<string, unknown> = {};
  for (let index = 0; index < columns.length; index++) row[columns[index] as string] = values[index];
  return row as Row;
}

export function isDamage(error: unknown): boolean {
  return /^SQLITE_(CORRUPT|NOTADB)/.test(systemCode(error) ?? '');
}

/**
 * SQLite in WAL mode. A commit reaches the kernel before it returns, so it survives a killed process; `makeDurable`
 * makes it survive a power cut, and does its waiting off the main thread.
 */
export class Database {
  /** Hears of a damaged page that a query runs into. */
  onDamage: () => void = () => undefined;
  /** These hear of a rollback, after which whatever was remembered of the transaction is wrong. */
  readonly onRollback: (() => void)[] = [];
  private readonly statements = new Map<string, Prepared>();
  private effects?: (() => void)[];
  private wal?: FileHandle;
  private closed = false;

  private constructor(private readonly connection: Libsql.Database) {}

  static async open(path: string): Promise<Database> {
    const { default: Connection } = await import('libsql');
    const database = new Database(new Connection(path));
    try {
      database.prepareStore(path);
      database.wal = await open(`${path}-wal`, 'r+');
      return database;
    } catch (error) {
      database.connection.close();
      if (systemCode(error) !== 'SQLITE_BUSY') throw error;
      throw new UserError('busy', `Another program has ${path} open. Quit it, or the other Gridmount, and try again.`);
    }
  }

  /** Returns the id of the row that was inserted last. */
  run(sql: string, ...values: Value[]): number {
    return this.using(sql, ({ statement }) => Number(statement.run(values).lastInsertRowid));
  }

  /** Like `run`, and quicker for having no result. */
  change(sql: string, ...values: Value[]): void {
    this.first(sql, values);
  }

  /** The first column of the first row. */
  value<T>(sql: string, ...values: Value[]): T | undefined {
    return this.first(sql, values)?.[0] as T | undefined;
  }

  get<Row>(sql: string, ...values: Value[]): Row | undefined {
    const found = this.first(sql, values);
    return found && toRow<Row>(this.prepared(sql), found);
  }

  has(sql: string, ...values: Value[]): boolean {
    return this.first(sql, values) !== undefined;
  }

  all<Row>(sql: string, ...values: Value[]): Row[] {
    return this.using(sql, (prepared) =>
      prepared.statement.all(values).map((found) => toRow<Row>(prepared, found as unknown[])),
    );
  }

  /** A nested call is part of the outer transaction. */
  transaction<T>(work: () => T): T {
    if (this.effects) return work();
    this.change('BEGIN');
    const effects: (() => void)[] = (this.effects = []);
    let result: T;
    try {
      result = work();
      this.change('COMMIT');
    } catch (error) {
      for (const forget of this.onRollback) forget();
      if (this.connection.inTransaction) this.connection.exec('ROLLBACK');
      throw error;
    } finally {
      this.effects = undefined;
    }
    for (const effect of effects) effect();
    return result;
  }

  /** For what a rollback could not undo: memory, other files, listeners. */
  afterCommit(effect: () => void): void {
    if (this.effects) this.effects.push(effect);
    else effect();
  }

  async makeDurable(): Promise<void> {
    await this.wal?.datasync();
  }

  async close(): Promise<void> {
    if (this.closed) return;
    this.closed = true;
    await this.wal?.close();
    try {
      // The library lets go of the file only when its statements are collected, so give the lock up by hand.
      this.connection.exec('PRAGMA journal_mode = DELETE; PRAGMA locking_mode = NORMAL; SELECT count(*) FROM totals');
    } finally {
      this.connection.close();
    }
  }

  private prepareStore(path: string): void {
    const version = this.get<{ user_version: number }>('PRAGMA user_version')?.user_version ?? 0;
    if (version > STORE_VERSION) {
      throw new UserError('config', `${path} was written by a newer Gridmount and is untouched. Upgrade to open it.`);
    }
    // A commit writes a dozen pages whole for a few rows, so small pages make it cheaper.
    if (version === 0) this.connection.exec('PRAGMA page_size = 1024');
    this.connection.exec('PRAGMA locking_mode = EXCLUSIVE; PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL');
    this.connection.exec('PRAGMA cache_size = -16384; PRAGMA wal_autocheckpoint = 8000; PRAGMA temp_store = MEMORY');
    this.connection.exec(version === 0 ? `BEGIN; ${SCHEMA} COMMIT` : 'BEGIN IMMEDIATE; COMMIT');
  }

  private first(sql: string, values: Value[]): unknown[] | undefined {
    return this.using(sql, ({ statement }) => statement.get(values) as unknown[] | undefined);
  }

  private prepared(sql: string): Prepared {
    let prepared = this.statements.get(sql);
    if (!prepared) {
      const statement = this.connection.prepare(sql);
      const columns = statement.columns().map(({ name }) => name);
      this.statements.set(sql, (prepared = { statement: columns.length > 0 ? statement.raw() : statement, columns }));
    }
    return prepared;
  }

  private using<T>(sql: string, use: (prepared: Prepared) => T): T {
    if (this.closed) throw new Error('the workspace is closed');
    try {
      return use(this.prepared(sql));
    } catch (error) {
      // The library does not reset a statement that has failed.
      this.statements.delete(sql);
      if (isDamage(error)) this.onDamage();
      throw error;
    }
  }
}
