import { FsError, messageOf } from '../fs/errors';
import type { Peer } from '../fs/file-system';
import type { Log } from '../fs/log';
import { Client } from './clients';
import type { Export, Grant } from './policy';
import type { Resolver } from './resolver';

const FIRST_UNRESERVED_PORT = 1024;
const THIS_MACHINE: Peer = { address: '127.0.0.1', port: 0 };

/** A key proves more than a port does, so it stands in for one. */
export function hasRightPort(grant: Grant, peer: Peer = THIS_MACHINE): boolean {
  return !grant.reservedPort || peer.keyId !== undefined || peer.port < FIRST_UNRESERVED_PORT;
}

interface Connection {
  client: Client;
  grants: Map<Export, Promise<Grant | undefined>>;
}

/** Finds the rule that applies to a connection, once for each export. */
export class Admission {
  private readonly connections = new WeakMap<Peer, Connection>();

  constructor(
    private readonly resolver: Resolver,
    private readonly log: Log,
  ) {}

  /** Undefined if no rule names the client. */
  grantFor(peer: Peer = THIS_MACHINE, exported: Export): Promise<Grant | undefined> {
    const connection: Connection = this.connections.get(peer) ?? {
      client: new Client(peer.address, this.resolver),
      grants: new Map(),
    };
    this.connections.set(peer, connection);
    let grant = connection.grants.get(exported);
    if (!grant) {
      grant = this.decide(connection.client, peer, exported);
      connection.grants.set(exported, grant);
      grant.catch(() => connection.grants.delete(exported));
    }
    return grant;
  }

  private async decide(client: Client, peer: Peer, { path, rules }: Export): Promise<Grant | undefined> {
    let isInDoubt = false;
    for (const { client: pattern, grant } of rules) {
      const matches = await client.matches(pattern).catch((error: unknown) => {
        const fields = { address: peer.address, path: path.toString(), client: pattern.text, reason: messageOf(error) };
        this.log.warn(fields, 'Could not look up a name in an export');
        isInDoubt = true;
      });
      if (!matches) continue;
      // The rule that could not be checked comes first, and may grant less than this one.
      if (isInDoubt) throw new FsError('JUKEBOX', 'the name service is not answering');
      return grant;
    }
    if (isInDoubt) throw new FsError('ACCES');
    return undefined;
  }
}
