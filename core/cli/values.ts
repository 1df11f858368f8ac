import { resolve } from 'node:path';
import { InvalidArgumentError } from 'commander';
import type { Endpoint } from '../rpc/tcp';

export function parseSeconds(text: string): number {
  if (!/^\s*(\d+\.?\d*|\.\d+)\s*s?\s*$/i.test(text)) throw new InvalidArgumentError('Give seconds, such as 5 or 0.5.');
  return parseFloat(text);
}

/** K, M, G and T are powers of 1024. */
export function parseSize(text: string): number {
  const [, amount, unit] = /^\s*(\d+\.?\d*|\.\d+)\s*(?:([kmgt])i?)?b?\s*$/i.exec(text) ?? [];
  if (amount === undefined) throw new InvalidArgumentError('Give a size, such as 500M or 10G.');
  return Math.round(Number(amount) * 1024 ** (unit ? 'kmgt'.indexOf(unit.toLowerCase()) + 1 : 0));
}

export function parseId(text: string): number {
  if (!/^\d{1,15}$/.test(text)) throw new InvalidArgumentError('Give the number that the list shows.');
  return Number(text);
}

/** The agent has another working folder, so it is given full paths. */
export function parsePath(text: string): string {
  if (text === '') throw new InvalidArgumentError('A path cannot be empty.');
  return resolve(text);
}

export function parsePort(text: string, lowest: number): number {
  const port = /^\d{1,5}$/.test(text.trim()) ? Number(text) : -1;
  if (port < lowest || port > 65_535) throw new InvalidArgumentError(`A port is a number from ${lowest} to 65535.`);
  return port;
}

export function parseEndpoint(text: string, usualPort: number): Endpoint {
  const [, bracketed, name, port] = /^(?:\[([^\]]+)\]|(\w[\w.-]*))(?::(.*))?$/.exec(text.trim()) ?? [];
  const host = bracketed ?? name;
  if (host === undefined) throw new InvalidArgumentError('Write HOST:PORT, with an IPv6 address in brackets.');
  return { host, port: port === undefined ? usualPort : parsePort(port, 1) };
}
