import { isIPv6 } from 'node:net';
import { domainToASCII } from 'node:url';
import { UserError } from '../fs/user-error';
import { MAX_MOUNT_PATH_BYTES, NFS_PORT } from '../nfs/protocol';
import type { Endpoint } from '../rpc/tcp';

/** Where a server proxy listens unless told otherwise. */
export const DEFAULT_PORT = 20_490;

const defaultPorts = { gridmount: DEFAULT_PORT, nfs: NFS_PORT, ssh: 22 };
const FORMS =
  'Write gridmount://HOST:PORT/PATH for a server proxy, ssh://USER@HOST/PATH for ssh, or nfs://HOST/PATH for a plain NFS server.';

export interface WorkspaceAddress {
  scheme: keyof typeof defaultPorts;
  /** An IPv6 address has no brackets here. */
  host: string;
  port: number;
  /** Absolute on the server, with escapes decoded and no slash at the end. */
  path: string;
  /** Only for `nfs`. */
  mountPort?: number;
  /** Further servers with the same files, to use when this one fails. They make the workspace read-only. */
  replicas?: Endpoint[];
  /** Only for `ssh`. */
  user?: string;
  /** Only for `ssh`, where a port that is not given is left to ssh's config. */
  portGiven?: true;
}

/** Does not repeat the address, which may have had a password or a key pasted into it. */
function invalid(problem: string): UserError {
  return new UserError('usage', `The workspace's address cannot be understood: ${problem}. ${FORMS}`);
}

function isScheme(text: string): text is WorkspaceAddress['scheme'] {
  return Object.hasOwn(defaultPorts, text);
}

function parsePort(text: string): number {
  const port = /^\d{1,5}$/.test(text) ? Number(text) : 0;
  if (port < 1 || port > 65_535) throw invalid('a port is a number from 1 to 65535');
  return port;
}

/** A percent sign that starts no escape stands for itself. */
function decodeEscapes(text: string): string {
  try {
    return text.replace(/(%[0-9a-f]{2})+/gi, decodeURIComponent);
  } catch {
    throw invalid('its percent-escapes are not UTF-8 (a percent sign itself is %25)');
  }
}

function parseHost(text: string): string {
  if (text === '') throw invalid('it names no host');
  if (text.startsWith('[')) {
    const address = text.slice(1, -1).replace('%25', '%');
    if (!isIPv6(address)) throw invalid('what is in brackets is not an IPv6 address');
    return address;
  }
  const host = /^[ -~]*$/.test(text) ? text : domainToASCII(text);
  // A name that starts with a dash would be an option to the programs that it is passed to.
  if (!/^\w[\w.-]*$/.test(host)) throw invalid('the host is not a name or an address');
  return host;
}

function parsePath(path: string): string {
  if (/\p{Cc}/u.test(path)) throw invalid('the path has a control character in it');
  if (Buffer.byteLength(path) > MAX_MOUNT_PATH_BYTES) throw invalid(`the path is over ${MAX_MOUNT_PATH_BYTES} bytes`);
  const names = path.split('/').filter((name) => name !== '');
  return `/${names.join('/')}`;
}

function parseUser(text: string, scheme: WorkspaceAddress['scheme']): string {
  if (scheme !== 'ssh') throw invalid('only ssh:// takes a user name');
  const user = decodeEscapes(text);
  // ssh puts the name into a shell command where a config has %r in a ProxyCommand.
  if (/^$|^[-\s]|\s-|\\$|[:'"`$;&<>|(){}\p{Cc}]/u.test(user))
    throw invalid('what comes before @ must be just a user name');
  return user;
}

function parseMountPort(query: string, scheme: WorkspaceAddress['scheme']): number {
  const port = scheme === 'nfs' ? /^mountport=([^&]*)$/i.exec(query)?.[1] : undefined;
  if (port === undefined) throw invalid('the only option is mountport=N, for nfs:// (a ? in a path is %3F)');
  return parsePort(port);
}

/** `HOST[:PORT]`, or several with commas between them. */
function parseServers(list: string, scheme: WorkspaceAddress['scheme']): Endpoint & { replicas?: Endpoint[] } {
  const parseOne = (text: string): Endpoint => {
    const [, host, port] = /^(\[[^\]]*\]|[^:]*)(?::([^:]*))?$/s.exec(text) ?? [];
    if (host === undefined) throw invalid('the host and port are garbled (an IPv6 address goes in brackets)');
    return { host: parseHost(host), port: port ? parsePort(port) : defaultPorts[scheme] };
  };
  const [first = '', ...others] = list.split(',').map((one) =>
    one
      .split(':')
      .map((part) => part.trim())
      .join(':'),
  );
  if (others.length === 0) return parseOne(first);
  if (scheme === 'ssh') throw invalid('ssh:// takes one host, not a list of replicas');
  return { ...parseOne(first), replicas: others.map(parseOne) };
}

function parseUrl(scheme: string, rest: string): WorkspaceAddress {
  if (!isScheme(scheme)) throw invalid(`${scheme}:// is not a kind of server that Gridmount knows`);
  const [, user, servers = '', path, query] = /^(?:([^/?]*)@)?([^/?]*)(\/[^?]*)?(?:\?(.*))?$/s.exec(rest) ?? [];
  const address = { scheme, ...parseServers(servers, scheme) };
  if (path === undefined) throw invalid('it names no path on the server');
  return {
    ...address,
    path: parsePath(decodeEscapes(path)),
    ...(user !== undefined && { user: parseUser(user, scheme) }),
    ...(scheme === 'ssh' && /:\s*\d+\s*$/.test(servers) && { portGiven: true }),
    ...(query !== undefined && { mountPort: parseMountPort(query, scheme) }),
  };
}

/** Undoes what mail and chat programs do to an address: broken lines, invisible marks, brackets and quotes. */
function unwrap(text: string): string {
  const joined = text
    .replace(/[\u200b\u2060\ufeff]/g, '')
    .trim()
    .replace(/[\r\n]+[ \t]*/g, '');
  return (/^<(.*)>$|^["“](.*)["”]$|^'(.*)'$/s.exec(joined)?.slice(1).join('') ?? joined).trim();
}

/** Also takes `HOST[,HOST…]:/PATH`, as `mount` names an NFS export, with no escapes. Throws a `UserError`. */
export function parseWorkspaceUrl(text: string): WorkspaceAddress {
  const joined = unwrap(text);
  const [, scheme, rest = ''] = /^([a-z][a-z0-9+-]*):\/\/(.*)$/is.exec(joined) ?? [];
  if (scheme !== undefined) return parseUrl(scheme.toLowerCase(), rest);
  const [, hosts, path = ''] = /^((?:\[[^\]]*\]|[^:/[])+):\s*(\/.*)$/s.exec(joined) ?? [];
  if (hosts === undefined || isScheme(hosts)) throw invalid('it is neither a URL nor HOST:/PATH');
  return { scheme: 'nfs', ...parseServers(hosts, 'nfs'), path: parsePath(path) };
}

/** The same ssh login with another path. */
export function sshUrl({ user, host, port, portGiven }: WorkspaceAddress, path: string): string {
  const login = user ? `${encodeURIComponent(user)}@` : '';
  const server = isIPv6(host) ? `[${host.replace('%', '%25')}]` : host;
  return `ssh://${login}${server}${portGiven ? `:${port}` : ''}${path.replace(/[%?]|\s$/g, encodeURIComponent)}`;
}
