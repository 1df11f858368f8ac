/** Stops waiting after a time. The work itself goes on, so the caller closes whatever it was waiting on. */
export async function withDeadline<T>(work: Promise<T>, milliseconds: number, lateError: () => Error): Promise<T> {
  let timer: NodeJS.Timeout | undefined;
  const late = new Promise<never>((_, reject) => {
    timer = setTimeout(() => reject(lateError()), milliseconds);
  });
  try {
    return await Promise.race([work, late]);
  } finally {
    clearTimeout(timer);
  }
}
