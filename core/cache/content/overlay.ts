import type { Extent } from '../../link/extension/change';

/** One write, or with a length of 0, a truncation to `offset`. */
export interface Piece extends Extent {
  id: number;
}

/** A stretch of the file that comes from a piece, starting `skip` bytes into it. */
export interface Span extends Extent {
  piece: number;
  skip: number;
}

function trimmed(span: Span, from: number, to: number): Span {
  const offset = Math.max(span.offset, from);
  const length = Math.min(span.offset + span.length, to) - offset;
  return { offset, length, piece: span.piece, skip: span.skip + offset - span.offset };
}

/** What a file's unsent writes and truncations, applied in order, do to the server's content. */
export class Overlay {
  private readonly spans: Span[] = [];
  private shortestCut = Infinity;
  private lastCut?: number;
  private writtenTo = 0;

  constructor(pieces: Iterable<Piece> = []) {
    for (const piece of pieces) this.apply(piece);
  }

  /** Applying a piece again after it has grown is harmless. */
  apply({ id, offset, length }: Piece): void {
    if (length > 0) {
      this.replace(offset, offset + length, { offset, length, piece: id, skip: 0 });
      this.writtenTo = Math.max(this.writtenTo, offset + length);
    } else {
      this.replace(offset, Infinity);
      this.shortestCut = Math.min(this.shortestCut, offset);
      [this.lastCut, this.writtenTo] = [offset, 0];
    }
  }

  /** How much of the server's content has not been cut off. */
  kept(baseSize: number): number {
    return Math.min(baseSize, this.shortestCut);
  }

  size(baseSize: number): number {
    return Math.max(this.lastCut ?? baseSize, this.writtenTo);
  }

  within(from: number, to: number): Span[] {
    return this.spans.slice(...this.overlapping(from, to)).map((span) => trimmed(span, from, to));
  }

  /** The written ranges, with neighbours joined. */
  extents(): Extent[] {
    const joined: Extent[] = [];
    for (const { offset, length } of this.spans) {
      const last = joined.at(-1);
      if (last && last.offset + last.length === offset) last.length += length;
      else joined.push({ offset, length });
    }
    return joined;
  }

  /** The ranges of `[from, to)` that no write covers. */
  gaps(from: number, to: number): Extent[] {
    const gaps: Extent[] = [];
    for (const span of [...this.within(from, to), { offset: to, length: 0 }]) {
      if (span.offset > from) gaps.push({ offset: from, length: span.offset - from });
      from = span.offset + span.length;
    }
    return gaps;
  }

  private replace(from: number, to: number, ...added: Span[]): void {
    const [start, end] = this.overlapping(from, to);
    const [first, last] = start < end ? [this.spans[start], this.spans[end - 1]] : [];
    const before = first && first.offset < from ? [trimmed(first, 0, from)] : [];
    const after = last && last.offset + last.length > to ? [trimmed(last, to, Infinity)] : [];
    this.spans.splice(start, end - start, ...before, ...added, ...after);
  }

  private overlapping(from: number, to: number): [start: number, end: number] {
    const start = this.firstWhere((span) => span.offset + span.length > from);
    return [start, from < to ? this.firstWhere((span) => span.offset >= to) : start];
  }

  private firstWhere(holds: (span: Span) => boolean): number {
    let [low, high] = [0, this.spans.length];
    while (low < high) {
      const middle = (low + high) >>> 1;
      if (holds(this.spans[middle] as Span)) high = middle;
      else low = middle + 1;
    }
    return low;
  }
}
