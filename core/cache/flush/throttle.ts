import { FsError } from '../../fs/errors';
import type { Connection } from '../uplink/greeting';
import type { Uplink } from '../uplink/uplink';

/** Spaces uploaded bytes out to a rate, and counts them for each entry in flight. */
export class Throttle {
  readonly sentBytes = new Map<number, number>();
  private freeAt = 0;

  constructor(
    private readonly uplink: Uplink,
    private readonly bytesPerSecond = Infinity,
  ) {}

  async admit(connection: Connection, entry: number, bytes: number): Promise<void> {
    const due = (this.freeAt = Math.max(this.freeAt, performance.now()) + (bytes * 1000) / this.bytesPerSecond);
    while (performance.now() < due) {
      if (this.uplink.connection !== connection) {
        this.freeAt = 0;
        throw new FsError('UNREACHABLE');
      }
      await this.uplink.changed.next(due - performance.now());
    }
    this.sentBytes.set(entry, (this.sentBytes.get(entry) ?? 0) + bytes);
  }
}
