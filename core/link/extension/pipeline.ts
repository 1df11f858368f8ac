import { Pulse } from '../../fs/concurrency';
import { cutExtents, type Extent } from './change';
import { CHUNK_BYTES, CHUNKS_IN_FLIGHT } from './resume';

const MiB = 1024 * 1024;
const WINDOW_BYTES = { least: CHUNK_BYTES * CHUNKS_IN_FLIGHT, most: 24 * MiB };
/** On a link this fast, the cost of a call matters more than how soon the next reply comes. */
const FAST = { bytesPerMs: 16 * 1024, chunkBytes: MiB };
const RATE_OVER_MS = 250;

/** Learns from the replies how much a link carries, so as to keep it full with no long queue in front of it. */
export class LinkGauge {
  private readonly recent: { at: number; bytes: number }[] = [];
  private quickestMs = Infinity;
  private bytesPerMs = 0;

  get chunkBytes(): number {
    return this.bytesPerMs >= FAST.bytesPerMs ? FAST.chunkBytes : CHUNK_BYTES;
  }

  /** Twice what fits in a round trip, so that a window which is itself the limit grows. */
  get windowBytes(): number {
    const wanted = this.bytesPerMs > 0 ? 2 * this.bytesPerMs * this.quickestMs : 0;
    return Math.min(Math.max(wanted, WINDOW_BYTES.least), WINDOW_BYTES.most);
  }

  answered(bytes: number, sentAt: number, at: number): void {
    this.quickestMs = Math.min(this.quickestMs, at - sentAt);
    const spanMs = Math.max(RATE_OVER_MS, this.quickestMs);
    this.recent.push({ at, bytes });
    while ((this.recent[0]?.at ?? at) < at - spanMs) this.recent.shift();
    this.bytesPerMs = this.recent.reduce((sum, reply) => sum + reply.bytes, 0) / spanMs;
  }
}

/** Sends the extents in chunks, many at once. After a failure it starts no more, and rejects once the others have ended. */
export async function pipeline(
  extents: Extent[],
  maxWrite: number,
  send: (chunk: Extent) => Promise<void>,
): Promise<void> {
  const [first] = extents;
  if (first && extents.length === 1 && first.length <= CHUNK_BYTES) return send(first);
  const gauge = new LinkGauge();
  const ended = new Pulse();
  const failures: unknown[] = [];
  const inFlight = { calls: 0, bytes: 0 };

  const run = async (chunk: Extent): Promise<void> => {
    const sentAt = performance.now();
    inFlight.calls++;
    inFlight.bytes += chunk.length;
    try {
      await send(chunk);
      gauge.answered(chunk.length, sentAt, performance.now());
    } catch (error) {
      failures.push(error);
    }
    inFlight.calls--;
    inFlight.bytes -= chunk.length;
    ended.fire();
  };

  for (const stretch of cutExtents(extents, FAST.chunkBytes)) {
    // A chunk that the server cannot take whole goes a call at a time, so a larger one would be slower.
    for (const chunk of cutExtents([stretch], maxWrite >= FAST.chunkBytes ? gauge.chunkBytes : CHUNK_BYTES)) {
      while (inFlight.calls >= CHUNKS_IN_FLIGHT || inFlight.bytes >= gauge.windowBytes) await ended.next();
      if (failures.length === 0) void run(chunk);
    }
    if (failures.length > 0) break;
  }
  while (inFlight.calls > 0) await ended.next();
  if (failures.length > 0) throw failures[0];
}
