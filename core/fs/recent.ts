/** A map that keeps its most recently used entries. */
export class Recent<K, V> {
  private readonly entries = new Map<K, V>();
  private oldest?: Iterator<[K, V]>;
  private sets = 0;

  constructor(
    private readonly capacity: number,
    private readonly onEvict: (key: K, value: V) => void = () => undefined,
  ) {}

  get size(): number {
    return this.entries.size;
  }

  get(key: K): V | undefined {
    const value = this.entries.get(key);
    if (value !== undefined) this.set(key, value);
    return value;
  }

  /** Does not count as a use. */
  peek(key: K): V | undefined {
    return this.entries.get(key);
  }

  set(key: K, value: V): V {
    this.entries.delete(key);
    this.entries.set(key, value);
    while (this.entries.size > this.capacity) {
      // A fresh iterator would step over every deleted entry again, which makes a large map slow.
      const [oldest, evicted] = (this.oldest ??= this.entries.entries()).next().value as [K, V];
      this.entries.delete(oldest);
      this.onEvict(oldest, evicted);
    }
    // An iterator that is left idle keeps the map's old tables alive.
    if (++this.sets % 1024 === 0) this.oldest = undefined;
    return value;
  }

  delete(key: K): void {
    this.entries.delete(key);
  }

  clear(): void {
    this.entries.clear();
  }

  keys(): Iterable<K> {
    return this.entries.keys();
  }

  values(): V[] {
    return [...this.entries.values()];
  }
}
