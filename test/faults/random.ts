import { createCipheriv, createHash } from 'node:crypto';

/** The same seed gives the same choices. */
export class Random {
  private readonly stream;

  constructor(seed: string | number) {
    this.stream = createCipheriv('aes-256-ctr', createHash('sha256').update(`${seed}`).digest(), Buffer.alloc(16));
  }

  bytes(count: number) {
    return this.stream.update(Buffer.alloc(count));
  }

  below(limit: number) {
    return this.bytes(4).readUInt32LE() % limit;
  }

  pick<T>(items: readonly T[]) {
    return items[this.below(items.length)];
  }
}
