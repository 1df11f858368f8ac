import { setTimeout as sleep } from 'node:timers/promises';
import { forEachConcurrently, Pulse } from '../../fs/concurrency';
import { FsError } from '../../fs/errors';
import type { Caller } from '../../fs/file-system';
import type { PollReply, PollRequest } from '../../link/extension/protocol';
import type { Guarded } from './guarded';
import { Holdings, type HoldingLimits } from './holdings';
import { Inspector } from './inspector';
import { Watches } from './watches';

const PERIOD_MS = { shortest: 100, longest: 3600_000 };
const CHECKS_IN_FLIGHT = 8;
/** However many files a client holds, sweeping them takes at most a quarter of the time. */
const REST_PER_SWEEP = 3;
/** Leaves room for the reply to travel, so that a change is seen within the period. */
const SWEEP_EARLY = 0.8;
const BURST_MS = 40;
/** An upload sets off several reports for each file. They gather for this many bursts, so that it is looked at once. */
const BURSTS_DURING_UPLOAD = 8;
/** A directory's names are compared once the client has left it alone this long. */
const QUIET_MS = 150;
/** If that never happens, the client's changes to it wait while they are compared. */
const LONGEST_SUSPICION_MS = 700;
/** If a change that is under way outlasts this, the client is told to look for itself. */
const EDIT_PATIENCE_MS = 500;

/**
 * Finds what changes behind the server for one client. The kernel reports what happens on this machine. Writes from
 * other nodes of a cluster reach no watch, so everything that the client holds is also swept once a period.
 */
export class Vigil {
  readonly holdings: Holdings;
  readonly watches: Watches;
  private readonly inspector: Inspector;
  private readonly woken = new Pulse();
  private watcher?: { caller: Caller; periodMs: number };
  private prober: Caller;
  private started = false;
  private away = false;

  constructor(guard: Guarded, caller: Caller, limits?: HoldingLimits) {
    this.holdings = new Holdings(limits);
    this.prober = caller;
    this.watches = new Watches(guard, () => this.holdings.suspected.fire());
    this.inspector = new Inspector(guard, this.holdings, () => this.prober);
  }

  /** Holds the call until something has changed or the period is over. */
  async poll(caller: Caller, { since, periodMilliseconds }: PollRequest): Promise<PollReply> {
    const { log } = this.holdings;
    const periodMs = Math.min(Math.max(periodMilliseconds, PERIOD_MS.shortest), PERIOD_MS.longest);
    const returned = this.away || (this.watcher !== undefined && this.watcher.caller.peer !== caller.peer);
    this.away = false;
    this.watcher = { caller, periodMs };
    this.prober = { ...caller, signal: undefined, probing: true };
    if (!this.started) void Promise.all([this.keepSweeping(), this.keepFollowingUp()]).catch(() => this.close());
    this.started = true;
    if (returned) void this.watches.resume(this.prober).then(() => this.wake());
    for (const deadline = performance.now() + periodMs; ;) {
      if (log.broken) throw new FsError('BAD_COOKIE');
      const reply = log.since(since);
      if (reply.cursor !== since || performance.now() >= deadline) return reply;
      await log.changed.next(deadline - performance.now(), caller.signal);
    }
  }

  clientLeft(): void {
    this.away = true;
    this.watches.suspend();
  }

  close(): void {
    this.holdings.close();
    this.watches.close();
    this.wake();
  }

  private get attended(): boolean {
    return !this.holdings.log.broken && this.watcher?.caller.peer?.closed?.aborted !== true;
  }

  private wake(): void {
    this.woken.fire();
    this.holdings.suspected.fire();
  }

  private async keepSweeping(): Promise<void> {
    for (let duration = 0; !this.holdings.log.broken;) {
      const rest = Math.max((this.watcher?.periodMs ?? 0) * SWEEP_EARLY - 2 * duration, REST_PER_SWEEP * duration);
      await this.woken.next(this.attended ? rest : undefined);
      const start = performance.now();
      await forEachConcurrently(this.attended ? this.holdings.keys() : [], CHECKS_IN_FLIGHT, async (key) => {
        if (this.attended) await this.inspector.file(key);
      });
      duration = performance.now() - start;
    }
    this.watches.close();
  }

  private async keepFollowingUp(): Promise<void> {
    const { log, suspected, suspects } = this.holdings;
    while (!log.broken) {
      if (!this.attended || (suspects.size === 0 && !this.watches.hasReports)) await suspected.next();
      let bursts = 0;
      do await sleep(BURST_MS, undefined, { ref: false });
      while (this.holdings.isEditing && ++bursts < BURSTS_DURING_UPLOAD);
      if (!this.attended) continue;
      await forEachConcurrently(this.watches.take(), CHECKS_IN_FLIGHT, async ([directory, names]) => {
        await this.inspector.file(directory);
        await forEachConcurrently(names, CHECKS_IN_FLIGHT, (name) => this.inspector.name(directory, name));
      });
      await forEachConcurrently([...suspects], CHECKS_IN_FLIGHT, ([key, since]) => this.settle(key, since));
    }
  }

  private async settle(key: string, since: number): Promise<void> {
    const { holdings } = this;
    const now = performance.now();
    const busy = holdings.isBeingEdited(key) || now - (holdings.folders.get(key)?.editedAt ?? -Infinity) < QUIET_MS;
    if (!busy && (await this.inspector.names(key))) holdings.suspects.delete(key);
    else if (now - since > Math.max(LONGEST_SUSPICION_MS, this.watcher?.periodMs ?? 0)) {
      const compared = await holdings.edits.between(key, EDIT_PATIENCE_MS, () => this.inspector.names(key));
      holdings.suspects.delete(key);
      if (!compared) holdings.touched(key);
    }
  }
}
