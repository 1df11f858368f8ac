import { randomBytes } from 'node:crypto';
import type { FsErrorCode } from '../../fs/errors';
import { conflict, TOKEN_BYTES, type Outcome } from '../../link/extension/change';
import { DamagedData } from '../content/pieces';
import type { Trust } from '../fresh/trust';
import type { JournalEntry } from '../store/journal';
import { inSlices } from '../store/slices';
import type { Store } from '../store/store';
import type { Connection } from '../uplink/greeting';
import type { ConflictHandler } from './conflicts';
import type { Job } from './planner';
import { knownFiles, prepare, send, type Shipment } from './sender';
import type { Settler } from './settler';
import type { Throttle } from './throttle';

export const DAMAGED = 'DAMAGED';

/** Lets a program that is waiting for an entry have its failure instead. Returns whether one took it. */
export type FailureTaker = (entry: JournalEntry, code: FsErrorCode) => boolean;

function codeFor({ operation }: JournalEntry, outcome: Outcome): FsErrorCode | undefined {
  if (outcome.status === 'refused') return outcome.code;
  if (outcome.status === 'done') return outcome.unapplied;
  if (outcome.status !== 'conflict') return undefined;
  if (outcome.reason === 'not-empty') return 'NOTEMPTY';
  return outcome.reason === 'taken' && operation.kind !== 'rename' ? 'EXIST' : undefined;
}

/** Takes one job to the server and records what came of it. */
export class Courier {
  takeFailure: FailureTaker = () => false;

  constructor(
    private readonly store: Store,
    private readonly parts: { trust: Trust; settler: Settler; conflicts: ConflictHandler; throttle: Throttle },
  ) {}

  /** Rejects if the outcome is unknown. The entries then keep their tokens, and are sent again as they are. */
  async deliver(connection: Connection, job: Job): Promise<void> {
    const { database, durability, journal } = this.store;
    const retries = new Set(job.entries.flatMap(({ id, token }) => (token ? [id] : [])));
    const random = randomBytes(TOKEN_BYTES * job.entries.length);
    const entries = job.entries.map((entry, index) => ({
      ...entry,
      token: entry.token ?? random.toString('hex', index * TOKEN_BYTES, (index + 1) * TOKEN_BYTES),
    }));
    database.transaction(() => entries.forEach(({ id, token }) => retries.has(id) || journal.setToken(id, token)));
    // Before the wait, during which another job's conflict can take a directory's handle away.
    const known = knownFiles(this.store, entries);
    // Otherwise a power cut could make us forget a change that the server goes on to apply.
    await durability.force();
    const { period } = this.parts.trust;
    const { throttle } = this.parts;
    const shipment = prepare(this.store, entries, retries, (...chunk) => throttle.admit(connection, ...chunk), known);
    try {
      await this.record(connection, shipment, await send(this.store, connection, job, shipment), period);
    } catch (error) {
      if (!(error instanceof DamagedData)) throw error;
      database.transaction(() => {
        if (!retries.has(error.entry) && !journal.receipt(error.entry)) journal.setToken(error.entry, undefined);
        journal.setRefusal(error.entry, DAMAGED);
      });
    } finally {
      for (const { id } of entries) throttle.sentBytes.delete(id);
    }
  }

  private async record(
    connection: Connection,
    { sendings, known }: Shipment,
    outcomes: Outcome[],
    period: number,
  ): Promise<void> {
    const { database, journal } = this.store;
    const { conflicts, settler } = this.parts;
    const failed: { entry: JournalEntry; outcome: Outcome }[] = [];
    function* settleSuccesses(): Generator<void> {
      for (const [index, sending] of sendings.entries()) {
        const outcome = outcomes[index] as Outcome;
        // Work inside a directory that turned out to be another node's is on the server, and is settled all the same.
        if (settler.clashes(sending, outcome)) {
          settler.clashed(sending.entry);
          failed.push({ entry: sending.entry, outcome: conflict('taken') });
        } else if (outcome.status === 'done') yield* settler.done(sending, outcome, period);
        if (outcome.status !== 'done' || outcome.unapplied) failed.push({ entry: sending.entry, outcome });
      }
    }
    await inSlices(database, settleSuccesses());
    database.transaction(() => {
      for (const { entry, outcome } of failed) {
        journal.setToken(entry.id, undefined);
        if (outcome.status === 'conflict') journal.setRefusal(entry.id, undefined);
      }
      for (const { entry, outcome } of failed) {
        if (outcome.status === 'refused' && journal.find(entry.id))
          settler.refused(entry, outcome.code, outcome.version);
      }
    });
    for (const { entry, outcome } of failed) {
      const code = codeFor(entry, outcome);
      if (code && this.takeFailure(entry, code)) continue;
      if (outcome.status === 'conflict') await conflicts.handle(connection, entry.id, outcome.reason, known);
    }
  }
}
