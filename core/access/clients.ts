import { isIP } from 'node:net';
import ipaddr from 'ipaddr.js';
import { configError, quote, type Origin } from './config-text';
import type { Resolver } from './resolver';

type Address = ipaddr.IPv4 | ipaddr.IPv6;

/** `text` is the pattern in lower case; for a netgroup, a name or a list, as written. */
export type ClientPattern = { text: string } & (
  | { kind: 'address' | 'network'; base: Address; bits: number }
  | { kind: 'host' | 'netgroup' | 'everyone' }
  | { kind: 'wildcard'; names: RegExp }
  /** In an access list, a bare name is a netgroup or a host, and a domain starts with a dot. */
  | { kind: 'name' | 'suffix' }
  | { kind: 'list'; components: { isDenial: boolean; client: ClientPattern }[] }
);

export const EVERYONE: ClientPattern = { kind: 'everyone', text: '*' };

const LOOPBACK_NAMES = ['localhost', 'localhost.localdomain'];

/** Undefined for the short and octal forms that libraries accept, such as `10.5` and `010.0.0.1`. */
function parseAddress(text: string): Address | undefined {
  const bare = text.replace(/^\[(.*)\]$/, '$1').replace(/%.*/, '');
  return isIP(bare) ? ipaddr.process(bare) : undefined;
}

function widthOf(address: Address): number {
  return address.kind() === 'ipv4' ? 32 : 128;
}

function parseNetwork(text: string, origin: Origin): ClientPattern {
  const [address = '', mask = '', extra] = text.split('/');
  const base = parseAddress(address);
  if (!base || extra !== undefined) throw configError(origin, `${quote(text)} is not ADDRESS/BITS or ADDRESS/NETMASK`);
  const netmask = parseAddress(mask);
  const fromNetmask = netmask?.kind() === base.kind() ? netmask.prefixLengthFromSubnetMask() : null;
  const bits = /^\d{1,3}$/.test(mask) ? Number(mask) : fromNetmask;
  if (bits === null || bits > widthOf(base)) {
    throw configError(origin, `${quote(mask)} is neither a netmask nor a number of bits up to ${widthOf(base)}`);
  }
  return { kind: 'network', text, base, bits };
}

function wildcardToRegExp(text: string): RegExp {
  // As in GVFS's exports, a wildcard stays within one part of a name.
  const source = text.replaceAll('.', '\\.').replace(/\*+/g, '[^.]*').replaceAll('?', '[^.]');
  return new RegExp(`^${source}$`);
}

function plainName(name: string): string {
  return name.toLowerCase().replace(/\.$/, '');
}

export function parseClient(written: string, origin: Origin): ClientPattern {
  if (/^@\w[\w.-]*$/.test(written)) return { kind: 'netgroup', text: written };
  const text = plainName(written);
  if (text === '*') return EVERYONE;
  if (text.includes('/')) return parseNetwork(text, origin);
  const base = parseAddress(text);
  if (base) return { kind: 'address', text, base, bits: widthOf(base) };
  if (/^[\d.*?]+$/.test(text) && /\d/.test(text)) {
    throw configError(origin, `${quote(written)} is not an address. For a range, write one like 10.5.144.0/24`);
  }
  if (!/^[\w*?][\w.*?-]*$/.test(text) || text.length > 253) {
    throw configError(origin, `${quote(written)} is not a host name, wildcard, @netgroup, address or network`);
  }
  return /[*?]/.test(text) ? { kind: 'wildcard', text, names: wildcardToRegExp(text) } : { kind: 'host', text };
}

/** One connected machine. It asks the resolver only when a pattern needs it, and only once for each thing. */
export class Client {
  private readonly address?: Address;
  private readonly answers = new Map<string, Promise<string[]>>();

  constructor(
    address: string,
    private readonly resolver: Resolver,
  ) {
    this.address = parseAddress(address);
  }

  /** Rejects if the resolver could not find out. */
  async matches(pattern: ClientPattern): Promise<boolean> {
    const { address } = this;
    if (!address) return pattern.kind === 'everyone';
    switch (pattern.kind) {
      case 'list':
        for (const { isDenial, client } of pattern.components) if (await this.matches(client)) return !isDenial;
        return false;
      case 'name': {
        const host = plainName(pattern.text);
        if (LOOPBACK_NAMES.includes(host) || (await this.ask('netgroup', pattern.text)).length === 0) {
          return this.matches({ kind: 'host', text: host });
        }
        const isMember = await this.matches({ kind: 'netgroup', text: `@${pattern.text}` });
        return isMember || (await this.verifiedNames(address)).includes(host);
      }
      case 'suffix': {
        const names = await this.verifiedNames(address);
        return names.some((name) => (pattern.text === '.' ? !name.includes('.') : name.endsWith(pattern.text)));
      }
      case 'everyone':
        return true;
      case 'address':
      case 'network':
        return address.kind() === pattern.base.kind() && address.match(pattern.base, pattern.bits);
      case 'host':
        // Many systems do not resolve the second of these, which GVFS's own examples use.
        if (LOOPBACK_NAMES.includes(pattern.text)) return ['127.0.0.1', '::1'].includes(address.toString());
        return this.isAddressOf(pattern.text);
      case 'wildcard':
        return (await this.verifiedNames(address)).some((name) => pattern.names.test(name));
      case 'netgroup': {
        const hosts = (await this.ask('netgroup', pattern.text.slice(1))).map(plainName);
        if (hosts.some((host) => host === '' || this.is(host))) return true;
        return hosts.length > 0 && (await this.verifiedNames(address)).some((name) => hosts.includes(name));
      }
    }
  }

  private is(address: string): boolean {
    return parseAddress(address)?.toString() === this.address?.toString();
  }

  private async isAddressOf(name: string): Promise<boolean> {
    return (await this.ask('addressesOf', name)).some((address) => this.is(address));
  }

  /** Whoever has an address chooses its reverse name, so a name counts only if it leads back. */
  private async verifiedNames(address: Address): Promise<string[]> {
    const verified: string[] = [];
    for (const name of (await this.ask('namesOf', address.toString())).map(plainName)) {
      if (!isIP(name) && (await this.isAddressOf(name))) verified.push(name);
    }
    return verified;
  }

  private ask(question: keyof Resolver, subject: string): Promise<string[]> {
    const key = `${question} ${subject}`;
    let answer = this.answers.get(key);
    if (!answer) {
      answer = this.resolver[question](subject);
      this.answers.set(key, answer);
      answer.catch(() => this.answers.delete(key));
    }
    return answer;
  }
}
