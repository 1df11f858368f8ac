import * as z from 'zod';

/** A closer look at one workspace. It is asked for and not pushed, and is small however much is pending. */
export const detailsSchema = z.object({
  /** The first changes in line. `sentBytes` is absent unless one is on its way. */
  queue: z.array(
    z.object({
      id: z.number(),
      path: z.string(),
      operation: z.string(),
      bytes: z.number(),
      sentBytes: z.number().optional(),
    }),
  ),
  /** From 0 to 1, since the queue was last empty. */
  progress: z.number(),
  secondsLeft: z.number().optional(),
  /** Bytes a second, one sample a second, the oldest first. */
  throughput: z.array(z.object({ up: z.number(), down: z.number() })),
  /** The share of bytes read that needed no wait for the server. Absent until something is read. */
  hitRate: z.number().optional(),
  /** The newest first. `others` more of the same kind followed one, too fast to name. */
  events: z.array(
    z.object({
      id: z.number(),
      time: z.number(),
      kind: z.enum(['sent', 'changed']),
      path: z.string(),
      operation: z.string().optional(),
      others: z.number(),
    }),
  ),
});

export type Details = z.infer<typeof detailsSchema>;
