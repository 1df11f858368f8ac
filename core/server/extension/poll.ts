import { FsError } from '../../fs/errors';
import type { Caller, FileSystem } from '../../fs/file-system';
import type { PollReply, PollRequest } from '../../link/extension/protocol';
import type { Session } from './sessions';

const SHORTEST_PERIOD_MS = 100;
const LONGEST_WAIT_MS = 3600_000;
/** However many files a client holds, checking them takes at most a quarter of the time. */
const REST_PER_WORK = 3;

function startRecheck(fs: FileSystem, caller: Caller, session: Session): void {
  const { holdings } = session;
  const start = performance.now();
  const prober: Caller = { ...caller, probing: true };
  session.rechecking = true;
  void holdings
    .recheck(
      (handle) => fs.getattr(prober, handle),
      () => session.holdings !== holdings || caller.peer?.closed?.aborted === true,
    )
    .finally(() => {
      const end = performance.now();
      session.lastRecheck = { end, duration: end - start };
      session.rechecking = false;
      session.holdings.changed.fire();
    });
}

/** Holds the call until something has changed or the period is over, and meanwhile re-checks the client's files. */
export async function answerPoll(
  fs: FileSystem,
  caller: Caller,
  session: Session,
  request: PollRequest,
): Promise<PollReply> {
  const period = Math.min(Math.max(request.periodMilliseconds, SHORTEST_PERIOD_MS), LONGEST_WAIT_MS);
  const deadline = performance.now() + period;
  for (;;) {
    if (session.holdings.overflowed || session.peer !== caller.peer) throw new FsError('BAD_COOKIE');
    const now = performance.now();
    const { end, duration } = session.lastRecheck;
    const due = end + Math.max(period - 2 * duration, REST_PER_WORK * duration);
    if (!session.rechecking && now >= due) startRecheck(fs, caller, session);
    const reply = session.holdings.since(request.since);
    if (reply.changed.length > 0 || now >= deadline) return reply;
    await session.holdings.changed.next((session.rechecking ? deadline : Math.min(deadline, due)) - now, caller.signal);
  }
}
