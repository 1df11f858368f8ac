import type { Remote } from '../../link/remote';
import { NFS } from '../../nfs/protocol';
import { NULL_PROCEDURE } from '../../rpc/message';

/** Time is counted in ticks, so that a suspended laptop or a busy process is not taken for a silent link. */
const TICK_MS = 500;
const TICKS_BEFORE_PING = { busy: 2, idle: 10 };
const TICKS_UNTIL_QUIET = 4;

export interface HeartbeatOptions {
  /** How long after a ping the link may stay silent. */
  patienceMs: number;
  isBusy(): boolean;
  onQuiet(quiet: boolean): void;
  onDead(): void;
}

/** TCP takes many minutes to notice a link that has gone silent. Any byte received counts as a sign of life. */
export function startHeartbeat(remote: Remote, options: HeartbeatOptions): void {
  let received = remote.traffic().received;
  let silentTicks = 0;
  let ticksSincePing: number | undefined;

  const timer = setInterval(() => {
    const heard = remote.traffic().received !== received;
    received = remote.traffic().received;
    if (heard) {
      if ((ticksSincePing ?? 0) >= TICKS_UNTIL_QUIET) options.onQuiet(false);
      [silentTicks, ticksSincePing] = [0, undefined];
    } else if (ticksSincePing !== undefined) {
      if (++ticksSincePing === TICKS_UNTIL_QUIET) options.onQuiet(true);
      if (ticksSincePing * TICK_MS >= options.patienceMs) options.onDead();
    } else if (++silentTicks >= TICKS_BEFORE_PING[options.isBusy() ? 'busy' : 'idle']) {
      ticksSincePing = 0;
      remote.channel.call({ ...NFS, procedure: NULL_PROCEDURE }).catch(() => undefined);
    }
  }, TICK_MS).unref();
  void remote.closed.then(() => clearInterval(timer));
}
