import { once } from 'node:events';
import { type AddressInfo, connect, createServer, type Socket } from 'node:net';

const MAX_HELD_BYTES = 8 * 1024 * 1024;
/** How much traffic queues in front of a link of limited speed. */
const QUEUE_MS = 50;

export type Direction = 'toServer' | 'toClient';

export interface RelayOptions {
  /** The server's port on loopback. */
  target: number;
  roundTripMs?: number;
  /** The speed of each direction, shared by all connections. Unlimited unless given. */
  megabitsPerSecond?: number;
  /** Keeps every byte for `captured`. */
  capture?: boolean;
  /** Where the relay listens: any free port on loopback, unless given. */
  host?: string;
  port?: number;
}

export interface Relay {
  port: number;
  /** The bytes that have entered the relay in one direction, or in one and then the other. */
  captured(direction?: Direction): Buffer;
  /** How many bytes have entered the relay in one direction. */
  bytes(direction: Direction): number;
  /** How many connections have been made to it. */
  connections(): number;
  /** Resets the open connections, losing what is on its way. New ones work. */
  drop(): void;
  /** Like `drop`, and new connections are reset too until `restore`. */
  cut(): void;
  /** Nothing passes in the direction given, or in either, and no one is told. `restore` delivers it late. */
  goSilent(direction?: Direction): void;
  restore(): void;
  close(): Promise<void>;
}

/** One direction of the link. */
class Wire {
  bytes = 0;
  readonly maxHeldBytes: number;
  private readonly bytesPerMs: number;
  private freeAt = 0;

  constructor(
    private readonly delayMs: number,
    megabitsPerSecond = Infinity,
  ) {
    this.bytesPerMs = megabitsPerSecond * 125;
    this.maxHeldBytes = Math.min(MAX_HELD_BYTES, this.bytesPerMs * (delayMs + QUEUE_MS));
  }

  /** Returns when the bytes reach the other end. */
  send(bytes: number): number {
    this.bytes += bytes;
    this.freeAt = Math.max(this.freeAt, performance.now()) + bytes / this.bytesPerMs;
    return this.freeAt + this.delayMs;
  }
}

/** One direction of one connection. */
class Lane {
  private readonly held: { due: number; chunk: Buffer | 'end' | 'reset' }[] = [];
  private heldBytes = 0;
  private timer?: NodeJS.Timeout;

  constructor(
    private readonly from: Socket,
    private readonly to: Socket,
    private readonly wire: Wire,
    private readonly isSilent: () => boolean,
  ) {
    from.on('data', (chunk) => this.hold(chunk));
    from.on('end', () => this.hold('end')).on('error', () => this.hold('reset'));
    to.on('drain', () => this.deliver());
  }

  deliver(): void {
    clearTimeout(this.timer);
    while (this.held.length > 0 && !this.isSilent() && !this.to.writableNeedDrain && !this.to.destroyed) {
      const wait = this.held[0].due - performance.now();
      if (wait > 0) {
        this.timer = setTimeout(() => this.deliver(), wait);
        break;
      }
      const { chunk } = this.held.shift()!;
      if (chunk === 'end') this.to.end();
      else if (chunk === 'reset') this.to.destroy();
      else {
        this.heldBytes -= chunk.length;
        this.to.write(chunk);
      }
    }
    if (this.heldBytes > this.wire.maxHeldBytes) this.from.pause();
    else this.from.resume();
  }

  private hold(chunk: Buffer | 'end' | 'reset'): void {
    const bytes = Buffer.isBuffer(chunk) ? chunk.length : 0;
    this.held.push({ due: this.wire.send(bytes), chunk });
    this.heldBytes += bytes;
    this.deliver();
  }
}

function reset(socket: Socket): void {
  if (socket.connecting || socket.writableEnded) socket.destroy();
  else if (!socket.destroyed) socket.resetAndDestroy();
}

/** A TCP relay that stands in for a wide-area network. */
export async function startRelay(options: RelayOptions): Promise<Relay> {
  const { target, roundTripMs = 0, capture = false, host = '127.0.0.1', port = 0 } = options;
  const socketOptions = { allowHalfOpen: true, noDelay: true };
  const chunks: Record<Direction, Buffer[]> = { toServer: [], toClient: [] };
  const bothWays: Direction[] = ['toServer', 'toClient'];
  const newWire = () => new Wire(roundTripMs / 2, options.megabitsPerSecond);
  const wires = { toServer: newWire(), toClient: newWire() };
  const lanesByReceiver = new Map<Socket, Lane>();
  let silent: Direction[] = [];
  let isCut = false;
  let connections = 0;

  function carry(from: Socket, to: Socket, direction: Direction): void {
    if (capture) from.on('data', (chunk) => chunks[direction].push(chunk));
    lanesByReceiver.set(to, new Lane(from, to, wires[direction], () => silent.includes(direction)));
    to.once('close', () => lanesByReceiver.delete(to));
  }

  const server = createServer(socketOptions, (near) => {
    connections++;
    if (isCut) return reset(near.on('error', () => undefined));
    const far = connect({ host: '127.0.0.1', port: target, ...socketOptions });
    carry(near, far, 'toServer');
    carry(far, near, 'toClient');
  });
  await once(server.listen(port, host), 'listening');

  const drop = () => [...lanesByReceiver.keys()].forEach(reset);
  return {
    port: (server.address() as AddressInfo).port,
    captured(direction) {
      if (!capture) throw new Error('Start the relay with capture: true.');
      return Buffer.concat((direction ? [direction] : bothWays).flatMap((way) => chunks[way]));
    },
    bytes: (direction) => wires[direction].bytes,
    connections: () => connections,
    drop,
    cut() {
      isCut = true;
      drop();
    },
    goSilent(direction) {
      silent = direction ? [direction] : bothWays;
    },
    restore() {
      isCut = false;
      silent = [];
      for (const lane of lanesByReceiver.values()) lane.deliver();
    },
    close: () =>
      new Promise((resolve) => {
        server.close(() => resolve());
        drop();
      }),
  };
}
