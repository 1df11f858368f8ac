import { once } from 'node:events';
import { connect, type Socket } from 'node:net';
import { UserError } from '../fs/user-error';
import { type AgentProgram, launchAgent } from './launch';
import { type AgentMessage, agentMessageSchema, describeIssues, PROTOCOL_VERSION, receive, send } from './messages';
import { gridmountPaths, type GridmountPaths, secureSocketFolder } from './paths';
import { type Method, methods, type Params, type Result, type Status } from './schema';

export interface AgentClient {
  /** Rejects with a `UserError`. */
  call<M extends Method>(method: M, params: Params<M>): Promise<Result<M>>;
  /** The listener gets the status as it is now, and again whenever it changes. */
  watch(listener: (status: Status) => void): void;
  /** Resolves when the connection ends for any reason. */
  closed: Promise<void>;
  /** A flush that this client waits for is no longer waited for, so its unmount or quit does not happen. */
  close(): void;
}

const GREETING_TIMEOUT_MS = 30_000;

class Connection implements AgentClient {
  readonly closed: Promise<void>;
  /** The agent's protocol version, or undefined if it hung up first. */
  readonly greeting: Promise<number | undefined>;
  private readonly calls = new Map<number, { resolve(result: unknown): void; reject(error: UserError): void }>();
  private readonly listeners: ((status: Status) => void)[] = [];
  private lastId = 0;

  constructor(
    private readonly socket: Socket,
    private readonly logFile: string,
  ) {
    this.closed = new Promise((resolve) => socket.once('close', () => resolve()));
    this.greeting = new Promise((resolve) => {
      receive(socket, agentMessageSchema, (message) =>
        message.type === 'hello' ? resolve(message.version) : this.deliver(message),
      );
      void this.closed.then(() => {
        resolve(undefined);
        for (const call of this.calls.values()) call.reject(this.lost());
      });
    });
  }

  async call<M extends Method>(method: M, params: Params<M>): Promise<Result<M>> {
    if (this.socket.destroyed) throw this.lost();
    const id = ++this.lastId;
    send(this.socket, { type: 'call', id, method, params });
    const answer = await new Promise((resolve, reject) => this.calls.set(id, { resolve, reject }));
    const result = methods[method].result.safeParse(answer);
    if (result.success) return result.data as Result<M>;
    throw new UserError('internal', `The agent's answer was not understood (${describeIssues(result.error)}).`);
  }

  watch(listener: (status: Status) => void): void {
    this.listeners.push(listener);
    send(this.socket, { type: 'watch' });
  }

  close(): void {
    this.socket.destroy();
  }

  private deliver(message: Exclude<AgentMessage, { type: 'hello' }>): void {
    if (message.type === 'status') return this.listeners.forEach((listener) => listener(message.status));
    const call = this.calls.get(message.id);
    this.calls.delete(message.id);
    if (message.type === 'result') call?.resolve(message.result);
    else call?.reject(new UserError(message.failure.kind, message.failure.message));
  }

  private lost(): UserError {
    return new UserError('internal', `The agent stopped before it answered. Unsent work is kept. See ${this.logFile}.`);
  }
}

/** Resolves to undefined when no agent listens. */
async function reachAgent(paths: GridmountPaths): Promise<AgentClient | undefined> {
  const socket = connect(paths.socket);
  try {
    await once(socket, 'connect');
  } catch {
    return undefined;
  }
  const connection = new Connection(socket, paths.log);
  const timer = setTimeout(() => connection.close(), GREETING_TIMEOUT_MS);
  const version = await connection.greeting;
  clearTimeout(timer);
  if (version === PROTOCOL_VERSION) return connection;
  connection.close();
  if (version === undefined) return undefined;
  throw new UserError(
    'config',
    'Another version of the Gridmount agent is running. Quit it with that version, or send it SIGTERM, and try again.',
  );
}

/** With `start`, starts the agent if none runs. Without it, that case rejects as `not-found`. */
export async function connectAgent(options: { start?: AgentProgram }): Promise<AgentClient> {
  const paths = gridmountPaths();
  secureSocketFolder(paths.socket);
  const running = await reachAgent(paths);
  if (running) return running;
  if (!options.start) throw new UserError('not-found', 'The Gridmount agent is not running.');
  await launchAgent(options.start, paths);
  const started = await reachAgent(paths);
  if (started) return started;
  throw new UserError('internal', `The agent does not answer. See ${paths.log}.`);
}
