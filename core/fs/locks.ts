/** Runs work in arrival order wherever keys overlap. All keys are queued for in one step, so it cannot deadlock. */
export class Locks {
  private readonly tails = new Map<string, Promise<unknown>>();

  readonly exclusively = async <T>(keys: string[], work: () => Promise<T>): Promise<T> => {
    const earlier = keys.map((key) => this.tails.get(key)).filter((tail) => tail !== undefined);
    const result = (earlier.length > 0 ? Promise.allSettled(earlier) : Promise.resolve()).then(work);
    for (const key of keys) this.tails.set(key, result);
    try {
      return await result;
    } finally {
      for (const key of keys) if (this.tails.get(key) === result) this.tails.delete(key);
    }
  };
}
