import { open, type FileHandle } from 'node:fs/promises';
import type Libsql from 'libsql';
import { systemCode } from '../../fs/errors';
import { UserError } from '../../fs/user-error';
import { SCHEMA, STORE_VERSION } from './schema';

type Value = string | number | Buffer | null;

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
  private readonly statements = new Map<string, Libsql.Statement>();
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

  run(sql: string, ...values: Value[]): number {
    return this.using(sql, (statement) => Number(statement.run(values).lastInsertRowid));
  }

  get<Row>(sql: string, ...values: Value[]): Row | undefined {
    return this.using(sql, (statement) => statement.get(values) as Row | undefined);
  }

  has(sql: string, ...values: Value[]): boolean {
    return this.get(sql, ...values) !== undefined;
  }

  all<Row>(sql: string, ...values: Value[]): Row[] {
    return this.using(sql, (statement) => statement.all(values) as Row[]);
  }

  /** A nested call is part of the outer transaction. */
  transaction<T>(work: () => T): T {
    if (this.effects) return work();
    this.run('BEGIN');
    const effects: (() => void)[] = (this.effects = []);
    let result: T;
    try {
      result = work();
      this.run('COMMIT');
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

  private using<T>(sql: string, use: (statement: Libsql.Statement) => T): T {
    if (this.closed) throw new Error('the workspace is closed');
    try {
      let statement = this.statements.get(sql);
      if (!statement) this.statements.set(sql, (statement = this.connection.prepare(sql)));
      return use(statement);
    } catch (error) {
      // The library does not reset a statement that has failed.
      this.statements.delete(sql);
      if (isDamage(error)) this.onDamage();
      throw error;
    }
  }
}
