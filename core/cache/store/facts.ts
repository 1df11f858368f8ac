import type { Capabilities, PathLimits, Standing, Usage } from '../../fs/file-system';
import type { Database } from './database';
import { fromJson, toJson } from './json';

/** What was learnt of the server at the last connection, so that the workspace behaves the same without it. */
export interface ServerFacts {
  standing: Standing;
  /** False if the server grants less than the modes say, and does not tell us why. */
  modesApply: boolean;
  capabilities: Capabilities;
  limits: PathLimits;
}

interface FactValues {
  client: string;
  runs: number;
  /** Every piece of unsent data up to this one has been forced to disk. */
  durablePiece: number;
  server: ServerFacts;
  usage: Usage;
}

export class Facts {
  private readonly loaded: Partial<FactValues> = {};

  constructor(private readonly database: Database) {}

  get<K extends keyof FactValues>(name: K): FactValues[K] | undefined {
    if (!(name in this.loaded)) {
      const row = this.database.get<{ value: string }>('SELECT value FROM facts WHERE name = ?', name);
      this.loaded[name] = row && fromJson<FactValues[K]>(row.value);
    }
    return this.loaded[name];
  }

  set<K extends keyof FactValues>(name: K, value: FactValues[K]): void {
    const text = toJson(value);
    if (text !== toJson(this.get(name))) this.database.run('INSERT OR REPLACE INTO facts VALUES (?, ?)', name, text);
    this.database.afterCommit(() => (this.loaded[name] = value));
  }
}
