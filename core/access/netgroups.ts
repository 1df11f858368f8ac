import { configError, quote, type Word } from './config-text';
import { hostsOfNetgroup, type Resolver } from './resolver';

/** By name in lower case, the members as written: `(host,user,domain)`, or the name of another netgroup. */
export type Netgroups = Map<string, string[]>;

const NAME = /^\w[\w.-]*$/;
const TRIPLE = /^\([^,()]*,[^,()]*,[^,()]*\)$/;

export function parseNetgroups(statements: Word[][]): Netgroups {
  const netgroups: Netgroups = new Map();
  for (const [name, ...members] of statements) {
    if (!name) continue;
    if (!NAME.test(name.text)) throw configError(name, `${quote(name.text)} is not the name of a netgroup`);
    if (netgroups.has(name.text.toLowerCase()))
      throw configError(name, `${name.text} is defined twice. Keep one of the two`);
    const odd = members.find(({ text }) => !NAME.test(text) && !TRIPLE.test(text));
    if (odd) throw configError(odd, `${quote(odd.text)} is neither (HOST,USER,DOMAIN) nor another netgroup`);
    netgroups.set(
      name.text.toLowerCase(),
      members.map(({ text }) => text),
    );
  }
  return netgroups;
}

/** A resolver that knows these netgroups, ahead of its own. */
export function withNetgroups(resolver: Resolver, netgroups: Netgroups): Resolver {
  return {
    addressesOf: (name) => resolver.addressesOf(name),
    namesOf: (address) => resolver.namesOf(address),
    async netgroup(name) {
      let hosts: string[] = [];
      // A set visits what is added to it on the way, and each only once.
      const reached = new Set([name]);
      for (const group of reached) {
        const members = netgroups.get(group.toLowerCase());
        hosts = hosts.concat(members ? hostsOfNetgroup(members.join(' ')) : await resolver.netgroup(group));
        for (const member of members ?? []) if (NAME.test(member)) reached.add(member);
      }
      return hosts;
    },
  };
}
