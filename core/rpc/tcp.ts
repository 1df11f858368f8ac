import { randomInt } from 'node:crypto';
import { lookup } from 'node:dns/promises';
import { once } from 'node:events';
import { connect, type Socket } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { isFsError, messageOf, systemCode } from '../fs/errors';
import { UserError } from '../fs/user-error';
import { withDeadline } from './deadline';

export interface Endpoint {
  host: string;
  port: number;
}

/** How long a server gets for each step of making a connection. */
export const ANSWER_TIMEOUT_MS = 5000;

export const SOCKET_OPTIONS = { noDelay: true, keepAlive: true, keepAliveInitialDelay: 30_000 } as const;

export const NEXT_ADDRESS_DELAY_MS = 250;
/** The range that Linux's own NFS client takes its ports from. */
const RESERVED_PORTS = { first: 665, count: 359 };

export function describeEndpoint({ host, port }: Endpoint): string {
  return host.includes(':') ? `[${host}]:${port}` : `${host}:${port}`;
}

export function noAnswerError(endpoint: Endpoint): UserError {
  return new UserError(
    'unreachable',
    `${describeEndpoint(endpoint)} did not answer within ${ANSWER_TIMEOUT_MS / 1000} seconds. ` +
      'Check the address, your network or VPN, and any firewall on the way.',
  );
}

export function explainConnectFailure(error: unknown, endpoint: Endpoint): UserError {
  const causes: unknown[] = error instanceof AggregateError ? error.errors : [error];
  const explained = causes.find((cause) => cause instanceof UserError);
  if (explained) return explained;
  const codes = causes.map((cause) => systemCode(isFsError(cause) ? cause.cause : cause));
  const place = describeEndpoint(endpoint);
  const fail = (message: string): UserError => new UserError('unreachable', message, { cause: error });
  if (codes.includes('ECONNREFUSED')) {
    return fail(`${place} refused the connection. Check that the server is running, and that the port is right.`);
  }
  if (codes.includes('ENOTFOUND') || codes.includes('EAI_AGAIN')) {
    return fail(`The host ${endpoint.host} cannot be found. Check its spelling, and your network or VPN.`);
  }
  return fail(`${place} cannot be reached (${codes[0] ?? messageOf(causes[0])}). Check your network or VPN.`);
}

async function open({ host, port }: Endpoint, abandoned: AbortSignal, localPort?: number): Promise<Socket> {
  const socket = connect({ host, port, ...SOCKET_OPTIONS, localPort });
  // Whoever takes the socket learns of a failure from its closing.
  socket.on('error', () => socket.destroy());
  try {
    await once(socket, 'connect', { signal: abandoned });
    return socket;
  } catch (error) {
    socket.destroy();
    throw error;
  }
}

/** Falls back to an ordinary port, which many exports accept, where no reserved one can be had. */
export async function withReservedPort<T>(openFrom: (localPort?: number) => Promise<T>): Promise<T> {
  const start = randomInt(RESERVED_PORTS.count);
  for (let tried = 0; tried < RESERVED_PORTS.count && process.geteuid?.() === 0; tried++) {
    try {
      return await openFrom(RESERVED_PORTS.first + ((start + tried) % RESERVED_PORTS.count));
    } catch (error) {
      const code = systemCode(error);
      if (code === 'EACCES' || code === 'EPERM') break;
      if (code !== 'EADDRINUSE' && code !== 'EADDRNOTAVAIL') throw error;
    }
  }
  return openFrom();
}

function openFromReservedPort(endpoint: Endpoint, abandoned: AbortSignal): Promise<Socket> {
  return withReservedPort((localPort) => open(endpoint, abandoned, localPort));
}

/** Node's own race between addresses gives up on each after 250 ms, which is too soon for a distant server. */
async function openAnyAddress({ host, port }: Endpoint, openOne: typeof open, race: AbortController): Promise<Socket> {
  const addresses = await lookup(host, { all: true });
  return Promise.any(
    addresses.map(async ({ address }, index) => {
      if (index > 0) await sleep(index * NEXT_ADDRESS_DELAY_MS, undefined, { signal: race.signal });
      const socket = await openOne({ host: address, port }, race.signal);
      if (race.signal.aborted) socket.destroy();
      race.abort();
      return socket;
    }),
  );
}

/**
 * Rejects with the UserError `unreachable`. With `reservedPort`, root connects from a port below 1024, as `secure`
 * exports demand.
 */
export async function connectTcp(endpoint: Endpoint, { reservedPort }: { reservedPort: boolean }): Promise<Socket> {
  const openOne = reservedPort ? openFromReservedPort : open;
  const race = new AbortController();
  try {
    return await withDeadline(openAnyAddress(endpoint, openOne, race), ANSWER_TIMEOUT_MS, () =>
      noAnswerError(endpoint),
    );
  } catch (error) {
    race.abort();
    throw explainConnectFailure(error, endpoint);
  }
}
