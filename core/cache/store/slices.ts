import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Database } from './database';

const SLICE_MS = 4;

/** Runs many small steps a few milliseconds to a transaction, so that commits are few and programs are not held up. */
export async function inSlices(database: Database, steps: Generator<void>): Promise<void> {
  const slice = (): boolean => {
    const end = performance.now() + SLICE_MS;
    while (!steps.next().done) if (performance.now() > end) return false;
    return true;
  };
  try {
    while (!database.transaction(slice)) await nextTurn();
  } finally {
    steps.return(undefined);
  }
}
