import { lookup, lookupService } from 'node:dns/promises';
import { systemCode } from '../fs/errors';
import { getent } from './getent';

/** Each method resolves to nothing for an unknown name, and rejects only if it could not find out. */
export interface Resolver {
  addressesOf(name: string): Promise<string[]>;
  namesOf(address: string): Promise<string[]>;
  /** The hosts of a netgroup. An empty one stands for every host. */
  netgroup(name: string): Promise<string[]>;
}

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
  netgroup: async (name) => hostsOfNetgroup((await getent('netgroup', name)) ?? ''),
};
