const MiB = 1024 * 1024;

/** `least` is room for polls and small calls, however many connections are busy. */
export const BYTES_IN_FLIGHT = { least: 64 * 1024, most: 32 * MiB, shared: 64 * MiB };
export const MAX_BYTES_AWAITING_CLIENTS = 256 * MiB;

/** A connection, as the budget sees it. */
export interface Debtor {
  /** When its client last finished a record or took a reply, or else began to keep us waiting. */
  readonly waitingSince: number;
  cut(reason: string): void;
}

/** Bounds what all of a server's connections hold together, which a limit on each would let grow with their number. */
export class MemoryBudget {
  private readonly busy = new Set<Debtor>();
  private readonly debts = new Map<Debtor, number>();
  private bytesAwaitingClients = 0;

  /** A connection starts no call while it has this much in flight. */
  get share(): number {
    const { least, most, shared } = BYTES_IN_FLIGHT;
    return Math.max(least, Math.min(most, shared / this.busy.size));
  }

  /** Notes the bytes of the calls that run, and of the replies that are not sent yet. */
  worksOn(debtor: Debtor, bytes: number): void {
    if (bytes >= BYTES_IN_FLIGHT.least) this.busy.add(debtor);
    else this.busy.delete(debtor);
  }

  /** Notes the bytes that only the client can free, by reading or by sending the rest. It may cut connections. */
  awaits(debtor: Debtor, bytes: number): void {
    this.bytesAwaitingClients += bytes - (this.debts.get(debtor) ?? 0);
    if (bytes > 0) this.debts.set(debtor, bytes);
    else this.debts.delete(debtor);
    if (this.bytesAwaitingClients > MAX_BYTES_AWAITING_CLIENTS) this.cutWorst();
  }

  private cutWorst(): void {
    const now = performance.now();
    const cost = ([debtor, bytes]: [Debtor, number]): number => bytes * (now - debtor.waitingSince);
    const [worst] = [...this.debts].reduce((one, other) => (cost(other) > cost(one) ? other : one));
    worst.cut('the server is short of memory, and this client has kept the most waiting for longest');
    this.awaits(worst, 0);
  }
}
