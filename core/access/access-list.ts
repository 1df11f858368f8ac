import { isIP } from 'node:net';
import { EVERYONE, parseClient, type ClientPattern } from './clients';
import { configError, quote, type Origin } from './config-text';
import type { Databases } from './databases';

/** What compiling share options needs besides their text. */
export interface Compilation {
  origin: Origin;
  databases: Databases;
  warn: (message: string) => void;
}

const DOTTED = /^\d{1,3}(\.\d{1,3}){0,3}$/;

/** Splits at the colons that are not inside the brackets of an IPv6 address. */
export function splitAtColons(text: string): string[] {
  return text.split(/:(?![^[]*\])/);
}

/** `172.16` is 172.16.0.0, and without `/BITS` the zeros at its end are the host part. */
async function parseNetwork(text: string, { origin, databases, warn }: Compilation): Promise<ClientPattern> {
  const [written = '', ...mask] = text.replace(/[[\]]/g, '').split('/');
  const dotted = isIP(written) || DOTTED.test(written) ? written : await databases.network(written);
  if (dotted === undefined) {
    throw configError(origin, `${quote(written)} is neither an address nor a known network. A netgroup takes no @`);
  }
  const octets = DOTTED.test(dotted) ? [...dotted.split('.'), '0', '0', '0'].slice(0, 4) : undefined;
  let bits = octets ? 32 : 128;
  while (bits > 8 && octets?.[bits / 8 - 1] === '0') bits -= 8;
  const network = parseClient([octets?.join('.') ?? dotted, ...(mask.length > 0 ? mask : [bits])].join('/'), origin);
  if (network.kind === 'network') {
    const binary = network.base.toByteArray().map((byte) => byte.toString(2).padStart(8, '0'));
    if (binary.join('').includes('1', network.bits)) {
      warn(`${quote(text)} has address bits beyond its first ${network.bits}, and they are ignored`);
    }
  }
  return network;
}

async function parseComponent(text: string, compilation: Compilation): Promise<ClientPattern> {
  if (text === '*') return EVERYONE;
  if (text.startsWith('@') || text.includes('/')) return parseNetwork(text.replace(/^@/, ''), compilation);
  if (/^\.([\w-]+(\.[\w-]+)*\.?)?$/.test(text)) {
    return { kind: 'suffix', text: text.toLowerCase().replace(/(?<=.)\.$/, '') };
  }
  if (text === '' || /[*?]/.test(text)) {
    const remedy = text === '' ? 'An IPv6 address goes in brackets' : 'For a whole domain, write .example.org';
    throw configError(compilation.origin, `${quote(text)} cannot be part of an access list. ${remedy}`);
  }
  const pattern = parseClient(text, compilation.origin);
  return pattern.kind === 'host' ? { kind: 'name', text } : pattern;
}

/** share_nfs's access list: hosts, netgroups, `.suffixes` and `@networks`, each of which `-` turns into a denial. */
export async function parseAccessList(text: string, compilation: Compilation): Promise<ClientPattern> {
  const isOneAddress = isIP(text.replace(/^-?@?|\/\d+$/g, '')) !== 0;
  const components: { isDenial: boolean; client: ClientPattern }[] = [];
  for (const component of isOneAddress ? [text] : splitAtColons(text)) {
    const client = await parseComponent(component.trim().replace(/^-/, ''), compilation);
    components.push({ isDenial: component.trim().startsWith('-'), client });
  }
  return { kind: 'list', text, components };
}
