import { execFile } from 'node:child_process';
import { lookup, lookupService } from 'node:dns/promises';
import { promisify } from 'node:util';
import { systemCode } from '../fs/errors';

/** Each method resolves to nothing for an unknown name, and rejects only if it could not find out. */
export interface Resolver {
  addressesOf(name: string): Promise<string[]>;
  namesOf(address: string): Promise<string[]>;
  /** The hosts of a netgroup. An empty one stands for every host. */
  netgroup(name: string): Promise<string[]>;
}

const GETENT_NOT_FOUND = 2;
const GETENT_TIMEOUT_MS = 10_000;

function noneIfUnknown(error: unknown): string[] {
  if (systemCode(error) === 'ENOTFOUND') return [];
  throw error;
}

/** Reads getent's `name (host,user,domain) …`, where a host of `-` is no host. */
export function hostsOfNetgroup(listing: string): string[] {
  return [...listing.matchAll(/\(([^,()]*),/g)].map(([, host = '']) => host.trim()).filter((host) => host !== '-');
}

/** Asks the system's name service, so that the hosts file, NIS and LDAP count as well as DNS. */
export const systemResolver: Resolver = {
  addressesOf: (name) => lookup(name, { all: true }).then((all) => all.map(({ address }) => address), noneIfUnknown),
  namesOf: (address) => lookupService(address, 0).then(({ hostname }) => [hostname], noneIfUnknown),
  async netgroup(name) {
    try {
      const options = { timeout: GETENT_TIMEOUT_MS, maxBuffer: 64 * 1024 * 1024 };
      return hostsOfNetgroup((await promisify(execFile)('getent', ['netgroup', '--', name], options)).stdout);
    } catch (error) {
      if (error instanceof Error && 'code' in error && error.code === GETENT_NOT_FOUND) return [];
      throw error;
    }
  },
};
