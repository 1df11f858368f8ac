import { Pulse } from '../../fs/concurrency';
import type { Database } from '../store/database';
import type { Facts } from '../store/facts';
import type { Pieces } from './pieces';
import type { Spool } from './spool';

/** Makes the journal and its data survive a power cut, and only then frees the space of what has been sent. */
export class Durability {
  readonly freed = new Pulse();
  private running: Promise<unknown> = Promise.resolve();
  private queued?: Promise<void>;

  constructor(
    private readonly database: Database,
    private readonly facts: Facts,
    private readonly pieces: Pieces,
    private readonly spool: Spool,
  ) {}

  /** Covers everything committed before the call. Callers that arrive during one round share the next. */
  force(): Promise<void> {
    this.queued ??= this.inTurn(() => {
      this.queued = undefined;
      return this.round();
    });
    return this.queued;
  }

  /** Runs work on the spool with no round in progress. */
  inTurn(work: () => Promise<void>): Promise<void> {
    const result = this.running.then(work);
    this.running = result.catch(() => undefined);
    return result;
  }

  isDurable(node: number): boolean {
    return !this.pieces.hasAfter(node, this.facts.get('durablePiece') ?? 0);
  }

  private async round(): Promise<void> {
    const lastPiece = this.pieces.closeTail();
    const dead = this.spool.segments().filter((segment) => !this.pieces.usesSegment(segment));
    for (const segment of dead) this.spool.seal(segment);
    await this.spool.force();
    this.facts.set('durablePiece', lastPiece);
    await this.database.makeDurable();
    for (const segment of dead) this.spool.delete(segment);
    if (dead.length > 0) this.freed.fire();
  }
}
