import { once, setMaxListeners } from 'node:events';
import { rm } from 'node:fs/promises';
import { createServer, type Socket } from 'node:net';
import type { Log } from '../fs/log';
import { UserError } from '../fs/user-error';
import { clientMessageSchema, describeIssues, PROTOCOL_VERSION, receive, send, toFailure } from './messages';
import { secureSocketFolder } from './paths';
import { type Method, methods, type Params, type Result, type Status } from './schema';

/** `gone` fires when the client that asked has disconnected. */
export type Handlers = { [M in Method]: (params: Params<M>, gone: AbortSignal) => Promise<Result<M>> };

/** The status is looked at often only for a while after it has changed. */
const WATCH_PERIOD_MS = { busy: 200, idle: 1000 };
const BUSY_FOR_MS = 2000;

/** The agent's end of the control socket. */
export class ControlServer {
  private readonly server = createServer((socket) => this.accept(socket));
  /** What each watcher was last sent. */
  private readonly watchers = new Map<Socket, string>();
  private watchTimer: NodeJS.Timeout | undefined;
  private lastSent = 0;

  constructor(
    private readonly handlers: Handlers,
    private readonly status: () => Status,
    private readonly log: Log,
  ) {}

  /** The caller holds the instance lock, so a socket that is there already is a dead agent's. */
  async listen(path: string): Promise<void> {
    secureSocketFolder(path);
    if (process.platform !== 'win32') await rm(path, { force: true });
    await once(this.server.listen(path), 'listening');
  }

  /** Open connections end with the process, so a client that sees its own end knows that the agent is gone. */
  close(): void {
    this.publish();
    this.server.close();
  }

  private accept(socket: Socket): void {
    const gone = new AbortController();
    setMaxListeners(0, gone.signal);
    socket.unref().once('close', () => {
      gone.abort();
      this.watchers.delete(socket);
    });
    send(socket, { type: 'hello', version: PROTOCOL_VERSION });
    receive(socket, clientMessageSchema, (message) => {
      if (message.type === 'call') return void this.answer(socket, message, gone.signal);
      this.watchers.set(socket, '');
      this.publish();
    });
  }

  private async answer(
    socket: Socket,
    { id, method, params }: { id: number; method: string; params: unknown },
    gone: AbortSignal,
  ): Promise<void> {
    try {
      const result = await this.dispatch(method, params, gone);
      this.publish();
      send(socket, { type: 'result', id, result });
    } catch (error) {
      const failure = toFailure(error);
      if (failure.kind === 'internal') this.log.error({ method, error }, 'A command failed');
      else this.log.info({ method, ...failure }, 'A command was refused');
      this.publish();
      send(socket, { type: 'failure', id, failure });
    }
  }

  private async dispatch(method: string, params: unknown, gone: AbortSignal): Promise<unknown> {
    if (!Object.hasOwn(methods, method)) {
      throw new UserError('usage', `The running agent is too old to know "${method}". Quit it and try again.`);
    }
    const parsed = methods[method as Method].params.safeParse(params);
    if (!parsed.success) throw new UserError('usage', `The request is not valid: ${describeIssues(parsed.error)}.`);
    const handler = this.handlers[method as Method] as (params: unknown, gone: AbortSignal) => Promise<unknown>;
    return handler(parsed.data, gone);
  }

  private publish(): void {
    clearTimeout(this.watchTimer);
    if (this.watchers.size === 0) return;
    const status = this.status();
    const text = JSON.stringify(status);
    for (const [socket, sent] of this.watchers) {
      if (sent === text || socket.writableNeedDrain) continue;
      this.watchers.set(socket, text);
      this.lastSent = performance.now();
      send(socket, { type: 'status', status });
    }
    const period = WATCH_PERIOD_MS[performance.now() - this.lastSent < BUSY_FOR_MS ? 'busy' : 'idle'];
    this.watchTimer = setTimeout(() => this.publish(), period).unref();
  }
}
