import type { Log } from '../fs/log';

export const MAX_CONNECTIONS = { all: 4096, perAddress: 2048, newcomers: 512 };

const NEWCOMER_LIFE_MS = 30_000;
const WARN_EVERY_MS = 10_000;

interface Closable {
  destroy(): unknown;
  once(event: 'close', listener: () => void): unknown;
}

/** Counts a listener's connections. A newcomer is one that has not yet proved its key or, without keys, spoken. */
export class ConnectionTable {
  private readonly addresses = new Map<Closable, string>();
  private readonly counts = new Map<string, number>();
  /** Oldest first. */
  private readonly newcomers = new Map<Closable, NodeJS.Timeout>();
  private warnedAt = -Infinity;

  constructor(private readonly log: Log) {}

  /** Logs the reason if there is none. */
  hasRoomFor(address: string): boolean {
    const { all, perAddress } = MAX_CONNECTIONS;
    if ((this.counts.get(address) ?? 0) >= perAddress) this.warn(address, `its address has ${perAddress} already`);
    else if (this.addresses.size >= all) this.warn(address, `the server has ${all} already`);
    else return true;
    return false;
  }

  /** Adds a newcomer. Returns the function that makes it an ordinary connection. */
  add(connection: Closable, address: string): () => void {
    this.addresses.set(connection, address);
    this.counts.set(address, (this.counts.get(address) ?? 0) + 1);
    this.newcomers.set(connection, setTimeout(() => this.close(connection), NEWCOMER_LIFE_MS).unref());
    connection.once('close', () => this.remove(connection));
    if (this.newcomers.size > MAX_CONNECTIONS.newcomers) this.closeOneNewcomer();
    return () => this.settle(connection);
  }

  closeAll(): void {
    for (const connection of this.addresses.keys()) this.close(connection);
  }

  /** The oldest of the address that has the most, so that a host full of silent connections keeps nobody out. */
  private closeOneNewcomer(): void {
    const byAddress = new Map<string, Closable[]>();
    for (const connection of this.newcomers.keys()) {
      const address = this.addresses.get(connection) ?? '';
      if (!byAddress.get(address)?.push(connection)) byAddress.set(address, [connection]);
    }
    const [address, [oldest]] = [...byAddress].reduce((most, next) => (next[1].length > most[1].length ? next : most));
    this.warn(address, `${MAX_CONNECTIONS.newcomers} connections have not said who they are`);
    if (oldest) this.close(oldest);
  }

  private settle(connection: Closable): void {
    clearTimeout(this.newcomers.get(connection));
    this.newcomers.delete(connection);
  }

  private close(connection: Closable): void {
    this.remove(connection);
    connection.destroy();
  }

  private remove(connection: Closable): void {
    const address = this.addresses.get(connection);
    if (address === undefined) return;
    this.settle(connection);
    this.addresses.delete(connection);
    const left = (this.counts.get(address) ?? 1) - 1;
    if (left > 0) this.counts.set(address, left);
    else this.counts.delete(address);
  }

  private warn(address: string, reason: string): void {
    if (performance.now() - this.warnedAt < WARN_EVERY_MS) return;
    this.warnedAt = performance.now();
    this.log.warn({ address, reason }, 'Too many connections; closed one');
  }
}
