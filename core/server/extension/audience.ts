import type { ByteString } from '../../fs/byte-string';
import type { Holdings } from './holdings';

/** How many changed files are gathered before the clients that are away are told of them. */
const GATHERED_FILES = 1024;

/**
 * Tells clients of what others change through this server. Thousands may be away, and looking up each change for each
 * of them would slow every save. So they are told in bulk, and at the latest when they return.
 */
export class Audience {
  private readonly present = new Set<Holdings>();
  private readonly awaySince = new Map<Holdings, number>();
  private readonly changedAt = new Map<ByteString, number>();
  private clock = 0;

  constructor(private readonly gatheredFiles = GATHERED_FILES) {}

  arrived(client: Holdings): void {
    this.catchUp(client);
    this.awaySince.delete(client);
    this.present.add(client);
  }

  left(client: Holdings): void {
    if (this.present.delete(client)) this.awaySince.set(client, this.clock);
  }

  forget(client: Holdings): void {
    this.present.delete(client);
    this.awaySince.delete(client);
  }

  changed(keys: ByteString[], author: Holdings | undefined): void {
    for (const client of this.present) if (client !== author) keys.forEach((key) => client.touched(key));
    if (this.awaySince.size === 0) return;
    for (const key of keys) this.changedAt.set(key, ++this.clock);
    if (this.changedAt.size < this.gatheredFiles) return;
    for (const client of this.awaySince.keys()) this.catchUp(client);
    this.changedAt.clear();
  }

  private catchUp(client: Holdings): void {
    const since = this.awaySince.get(client);
    if (since === undefined) return;
    for (const key of client.size < this.changedAt.size ? client.keys() : this.changedAt.keys()) {
      if ((this.changedAt.get(key) ?? 0) > since) client.touched(key);
    }
  }
}
