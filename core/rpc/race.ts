/**
 * Starts each attempt once the one before has failed or has had its head start, and resolves to the first that
 * succeeds. Later successes are discarded. Rejects with an `AggregateError`, in the order of the attempts.
 */
export function firstToOpen<T>(
  attempts: readonly (() => Promise<T>)[],
  headStartMs: number,
  discard: (opened: T) => void,
): Promise<T> {
  return new Promise((resolve, reject) => {
    const errors: unknown[] = [];
    let [started, failed, isWon] = [0, 0, false];
    let timer: NodeJS.Timeout | undefined;
    const startNext = (): void => {
      clearTimeout(timer);
      if (failed === attempts.length) return reject(new AggregateError(errors));
      const index = started;
      const attempt = attempts[index];
      if (isWon || !attempt) return;
      started++;
      timer = setTimeout(startNext, headStartMs);
      attempt().then(
        (opened) => {
          clearTimeout(timer);
          if (isWon) discard(opened);
          isWon = true;
          resolve(opened);
        },
        (error: unknown) => {
          errors[index] = error;
          failed++;
          startNext();
        },
      );
    };
    startNext();
  });
}
