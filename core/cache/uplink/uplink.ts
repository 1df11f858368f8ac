import { interruptible, Pulse } from '../../fs/concurrency';
import { FsError, isFsError, messageOf } from '../../fs/errors';
import { UserError } from '../../fs/user-error';
import type { Remote } from '../../link/remote';
import type { CacheOptions, CacheStatus } from '../api';
import { greet, type Connection } from './greeting';
import { startHeartbeat } from './heartbeat';
import { LinkMeter } from './meter';

const BACK_OFF_MS = { first: 100, whileWanted: 1000, longest: 15_000 };
const PATIENCE_MS = { usual: 10_000, longest: 80_000 };
const BUSY_SERVER_PAUSE_MS = 250;

export function isTransient(error: unknown): boolean {
  return isFsError(error, 'UNREACHABLE', 'JUKEBOX');
}

/** The one connection to the server, made again whenever it is lost. */
export class Uplink {
  /** Fires when the state, the connection or `quiet` changes. */
  readonly changed = new Pulse();
  /** Runs before anything else uses a new connection. */
  onConnect: (connection: Connection) => void = () => undefined;
  state: CacheStatus['link'] = 'offline';
  error?: UserError;
  connection?: Connection;
  /** Connected, but a heartbeat is overdue. */
  quiet = false;
  readonly meter = new LinkMeter();
  private remote?: Remote;
  private attempt?: Promise<void>;
  private retry?: { timer: NodeJS.Timeout; due: number };
  private backOffMs = BACK_OFF_MS.first;
  private patienceMs = PATIENCE_MS.usual;
  private offlineSince = performance.now();
  private closed = false;

  constructor(
    private readonly options: Pick<CacheOptions, 'dial' | 'owner' | 'offlineWaitSeconds' | 'log'>,
    private readonly ids: { client: string; run: string },
  ) {}

  /** Rejects with a `UserError` if this attempt fails. */
  async connect(): Promise<void> {
    // An attempt that is under way may have begun before the network came back.
    await this.attempt?.catch(() => undefined);
    if (this.closed) throw new UserError('unreachable', 'The workspace was closed.');
    if (this.connection) return;
    this.attempt ??= this.dial().finally(() => (this.attempt = undefined));
    return this.attempt;
  }

  /** For a call that cannot be answered without the server. The work must be safe to repeat. */
  async need<T>(signal: AbortSignal | undefined, work: (connection: Connection) => Promise<T>): Promise<T> {
    let deadline: number | undefined;
    for (;;) {
      const { connection } = this;
      try {
        if (connection) return await interruptible(work(connection), signal);
      } catch (error) {
        if (!isTransient(error)) throw error;
      }
      deadline ??= performance.now() + this.options.offlineWaitSeconds * 1000;
      const left = deadline - performance.now();
      if (left <= 0 || this.closed || this.state === 'halted') throw new FsError('IO', 'the server cannot be reached');
      if (this.retry && this.retry.due - performance.now() > BACK_OFF_MS.whileWanted)
        this.retryIn(BACK_OFF_MS.whileWanted);
      await this.changed.next(Math.min(left, BUSY_SERVER_PAUSE_MS), signal);
    }
  }

  /** Waits out a short outage. Once an outage has outlasted the offline wait, it answers at once. */
  async awaitReturn(signal: AbortSignal | undefined): Promise<boolean> {
    const deadline = this.offlineSince + this.options.offlineWaitSeconds * 1000;
    while (!this.connection && !this.closed && this.state !== 'halted' && performance.now() < deadline) {
      await this.changed.next(deadline - performance.now(), signal);
    }
    return this.connection !== undefined;
  }

  /** For a check that the cache can do without. Returns false as soon as it is clear that no answer is coming. */
  async prefer(signal: AbortSignal | undefined, work: (connection: Connection) => Promise<unknown>): Promise<boolean> {
    if (!this.connection || this.quiet) return false;
    const settled = new AbortController();
    const silence = async (): Promise<boolean> => {
      while (this.connection && !this.quiet) await this.changed.next(undefined, settled.signal);
      return false;
    };
    try {
      return await interruptible(Promise.race([work(this.connection).then(() => true), silence()]), signal);
    } catch (error) {
      if (isTransient(error)) return false;
      throw error;
    } finally {
      settled.abort();
    }
  }

  /** Gives up on a connection that misbehaves. Another follows. */
  drop(connection: Connection): void {
    if (this.connection === connection) this.remote?.close();
  }

  close(): void {
    this.closed = true;
    clearTimeout(this.retry?.timer);
    this.remote?.close();
    this.connection = undefined;
    this.changed.fire();
  }

  private async dial(): Promise<void> {
    clearTimeout(this.retry?.timer);
    this.retry = undefined;
    if (!this.error) this.state = 'connecting';
    let remote: Remote | undefined;
    try {
      this.remote = remote = await this.options.dial();
      this.watch(remote);
      const connection = await greet(this.meter.attach(remote), this.options.owner, {
        ...this.ids,
        root: remote.root,
      });
      if (this.closed) throw new UserError('unreachable', 'The workspace was closed.');
      this.onConnect(connection);
      Object.assign(this, { connection, state: 'online', error: undefined, quiet: false });
      const since = performance.now();
      void remote.closed.then(() => this.lost(since));
      this.changed.fire();
    } catch (error) {
      remote?.close();
      const cause = `The server did not finish opening the workspace (${messageOf(error)}). Check the server's log.`;
      throw this.failed(error instanceof UserError ? error : new UserError('unreachable', cause, { cause: error }));
    }
  }

  private watch(remote: Remote): void {
    let silenced = false;
    startHeartbeat(remote, {
      patienceMs: this.patienceMs,
      isBusy: () => this.meter.callsInFlight > 0,
      onQuiet: (quiet) => {
        this.quiet = quiet;
        this.changed.fire();
      },
      onDead: () => {
        silenced = true;
        remote.close();
      },
    });
    const since = performance.now();
    void remote.closed.then(() => {
      // Silence soon after connecting may be a link too slow for one upload chunk, so the next gets longer.
      const soon = silenced && performance.now() - since < 2 * this.patienceMs;
      this.patienceMs = soon ? Math.min(this.patienceMs * 2, PATIENCE_MS.longest) : PATIENCE_MS.usual;
    });
  }

  private lost(since: number): void {
    this.connection = undefined;
    this.offlineSince = performance.now();
    if (performance.now() - since > this.backOffMs) this.backOffMs = BACK_OFF_MS.first;
    this.failed(new UserError('unreachable', 'The connection to the server was lost. Gridmount keeps trying.'));
  }

  private failed(error: UserError): UserError {
    if (!this.closed && error.message !== this.error?.message) {
      this.options.log.warn({ reason: error.message }, 'The server is out of reach');
    }
    // Repeating a refused login gets accounts locked, and asking a locked keychain again raises prompt after prompt.
    const halted = ['key', 'keychain', 'usage', 'config'].includes(error.kind);
    Object.assign(this, { error, state: halted ? 'halted' : 'offline', quiet: false });
    if (!halted && !this.closed) this.retryIn(this.backOffMs);
    this.backOffMs = Math.min(this.backOffMs * 2, BACK_OFF_MS.longest);
    this.changed.fire();
    return error;
  }

  private retryIn(milliseconds: number): void {
    clearTimeout(this.retry?.timer);
    const timer = setTimeout(() => void this.connect().catch(() => undefined), milliseconds);
    this.retry = { timer, due: performance.now() + milliseconds };
  }
}
