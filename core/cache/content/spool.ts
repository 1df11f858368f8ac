import { closeSync, mkdirSync, openSync, readdirSync, rmSync, statSync, writeSync } from 'node:fs';
import { join } from 'node:path';
import { forceToDisk, readRange } from './disk';

export interface SpoolPlace {
  segment: number;
  position: number;
}

/** Unsent bytes, appended to numbered files and never overwritten, so a torn write cannot harm an older one. */
export class Spool {
  /** What the files take, dead bytes included. */
  bytes = 0;
  /** Since the spool was opened. */
  appended = 0;
  private readonly sizes = new Map<number, number>();
  private readonly unforced = new Set<number>();
  private namesUnforced = false;
  private head?: { segment: number; descriptor: number };
  private highest: number;

  constructor(
    readonly directory: string,
    private readonly segmentBytes: number,
    highestInUse: number,
  ) {
    mkdirSync(directory, { recursive: true, mode: 0o700 });
    this.highest = highestInUse;
    for (const segment of readdirSync(directory).map(Number).filter(Number.isInteger)) {
      this.resize(segment, statSync(this.pathOf(segment)).size);
      this.highest = Math.max(this.highest, segment);
    }
  }

  append(data: Buffer): SpoolPlace {
    if (this.head && this.sizeOf(this.head.segment) >= this.segmentBytes) this.seal();
    const { segment, descriptor } = (this.head ??= this.startSegment());
    const position = this.sizeOf(segment);
    this.unforced.add(segment);
    for (let done = 0; done < data.length;)
      done += writeSync(descriptor, data, done, data.length - done, position + done);
    this.resize(segment, position + data.length);
    this.appended += data.length;
    return { segment, position };
  }

  read({ segment, position }: SpoolPlace, length: number, into?: Buffer): Buffer {
    return readRange(this.pathOf(segment), position, length, into);
  }

  segments(): number[] {
    return [...this.sizes.keys()];
  }

  sizeOf(segment: number): number {
    return this.sizes.get(segment) ?? 0;
  }

  /** Nothing more is appended to this segment. Without one, that goes for whichever is being filled. */
  seal(segment = this.head?.segment): void {
    if (!this.head || this.head.segment !== segment) return;
    closeSync(this.head.descriptor);
    this.head = undefined;
  }

  /** For a segment that a killed agent left in the kernel's cache. */
  markUnforced(segment: number): void {
    if (this.sizes.has(segment)) this.unforced.add(segment);
    this.namesUnforced = true;
  }

  /** Covers what was appended before the call. Calls must not overlap. */
  async force(): Promise<void> {
    const [segments, names] = [[...this.unforced], this.namesUnforced];
    this.unforced.clear();
    this.namesUnforced = false;
    try {
      await Promise.all(segments.map((segment) => forceToDisk(this.pathOf(segment), 'file')));
      if (names) await forceToDisk(this.directory, 'directory');
    } catch (error) {
      for (const segment of segments) this.markUnforced(segment);
      throw error;
    }
  }

  delete(segment: number): void {
    rmSync(this.pathOf(segment), { force: true });
    this.resize(segment, 0);
    this.sizes.delete(segment);
    this.unforced.delete(segment);
  }

  private startSegment(): { segment: number; descriptor: number } {
    const segment = ++this.highest;
    const descriptor = openSync(this.pathOf(segment), 'wx', 0o600);
    this.resize(segment, 0);
    this.namesUnforced = true;
    return { segment, descriptor };
  }

  private resize(segment: number, size: number): void {
    this.bytes += size - this.sizeOf(segment);
    this.sizes.set(segment, size);
  }

  private pathOf(segment: number): string {
    return join(this.directory, String(segment));
  }
}
