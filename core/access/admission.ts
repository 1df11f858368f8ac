import { FsError, messageOf } from '../fs/errors';
import type { Caller, Identity, Peer } from '../fs/file-system';
import type { Log } from '../fs/log';
import { Client, type ClientPattern } from './clients';
import { describeOrigin } from './config-text';
import type { Databases } from './databases';
import { isUnauthenticated } from './persona';
import type { Export, Grant, KeyTerms, Rule } from './policy';
import type { Resolver } from './resolver';
import type { Share } from './shares';

const FIRST_UNRESERVED_PORT = 1024;
const THIS_MACHINE: Peer = { address: '127.0.0.1', port: 0 };
const UNBOUND: KeyTerms = {};

/** A key proves more than a port does, so it stands in for one. */
export function hasRightPort(grant: Grant, peer: Peer = THIS_MACHINE): boolean {
  return !grant.reservedPort || peer.keyId !== undefined || peer.port < FIRST_UNRESERVED_PORT;
}

export interface Decision {
  /** Absent if the client is not admitted. */
  grant?: Grant;
  /** The export has nothing to say about this client, so one around it may. */
  abstains?: boolean;
  /** The rule that decided, and then whatever else applied. */
  reasons: string[];
}

export interface AdmissionOptions {
  resolver: Resolver;
  databases: Databases;
  /** Undefined for a key that is no longer valid. Without this, every key that opened a connection is unbound. */
  termsOf?: (keyId: string) => KeyTerms | undefined;
  verbose?: boolean;
  log: Log;
}

interface Connection {
  peer: Peer;
  client: Client;
  terms: KeyTerms;
  account?: Promise<Identity | undefined>;
  /** The decisions for calls that state a uid, and for those that do not. */
  stated: Map<Share, Promise<Decision>>;
  unstated: Map<Share, Promise<Decision>>;
}

function refusal(reason: string): Decision {
  return { reasons: [reason] };
}

function describeRule({ text, client, security, origin }: Rule): string {
  const rule = security ? `sec=${security},${text}` : `the client ${client.text}`;
  return origin ? `${rule} (${describeOrigin(origin)})` : 'the folder is served to everyone who can connect';
}

/** Finds the rule that applies to a connection, once for each export. */
export class Admission {
  private readonly connections = new WeakMap<Peer, Connection>();

  constructor(private readonly options: AdmissionOptions) {}

  /** Rejects if the name service leaves the answer open. */
  decide(caller: Caller, share: Share): Promise<Decision> {
    const { peer = THIS_MACHINE } = caller;
    const { termsOf, resolver } = this.options;
    const terms = termsOf && peer.keyId !== undefined ? termsOf(peer.keyId) : UNBOUND;
    if (!terms) return Promise.resolve(refusal('the key is revoked or has expired'));
    let connection = this.connections.get(peer);
    if (connection?.terms !== terms) {
      connection = { peer, terms, client: new Client(peer.address, resolver), stated: new Map(), unstated: new Map() };
      this.connections.set(peer, connection);
    }
    const hasCredential = !isUnauthenticated(caller) || terms.account !== undefined;
    const decisions = hasCredential ? connection.stated : connection.unstated;
    let decision = decisions.get(share);
    if (!decision) {
      decision = this.decideAfresh(connection, share, hasCredential).then((made) => this.report(peer, share, made));
      decisions.set(share, decision);
      decision.catch(() => decisions.delete(share));
    }
    return decision;
  }

  private report({ address, keyId }: Peer, { exported }: Share, decision: Decision): Decision {
    if (!this.options.verbose) return decision;
    const [path, access] = [exported.path.toString(), decision.grant?.access ?? 'none'];
    this.options.log.info({ address, keyId, path, access, reasons: decision.reasons }, 'Decided on access');
    return decision;
  }

  private async decideAfresh(connection: Connection, share: Share, hasCredential: boolean): Promise<Decision> {
    const { shares, account: name } = connection.terms;
    const { exported, realPath } = share;
    if (shares && !shares.includes(exported.path.toString()) && !shares.includes(realPath.toString())) {
      return refusal('the key is bound to other shares');
    }
    const decision = await this.applyRules(connection, exported, hasCredential);
    if (!decision.grant || name === undefined) return decision;
    const account = await (connection.account ??= this.accountOf(connection, name));
    if (!account) return refusal(`the key is bound to the account ${name}, which does not exist`);
    return { grant: { ...decision.grant, account }, reasons: [...decision.reasons, `the key is bound to ${name}`] };
  }

  private accountOf(connection: Connection, name: string): Promise<Identity | undefined> {
    return this.options.databases.account(name).catch((error: unknown) => {
      connection.account = undefined;
      this.options.log.warn({ account: name, reason: messageOf(error) }, 'Could not look up the account of a key');
      throw new FsError('JUKEBOX', 'the name service is not answering');
    });
  }

  private async applyRules(connection: Connection, exported: Export, hasCredential: boolean): Promise<Decision> {
    const { traits, rules } = exported;
    const offered = [connection.peer.keyId !== undefined && 'key', hasCredential && 'sys', 'none'];
    const mode = offered.find((one) => one && traits?.modes.includes(one));
    if (traits && !mode) return refusal(`the share does not take sec=${offered.find(Boolean)}`);
    let isInDoubt = false;
    const matches = (pattern: ClientPattern): Promise<boolean> =>
      connection.client.matches(pattern).catch((error: unknown) => {
        const fields = { address: connection.peer.address, path: exported.path.toString(), client: pattern.text };
        this.options.log.warn({ ...fields, reason: messageOf(error) }, 'Could not look up a name in an export');
        isInDoubt = true;
        return false;
      });
    for (const rule of rules) {
      if (rule.security !== mode || !(await matches(rule.client))) continue;
      if (traits && rule.grant.access === 'none') return refusal(describeRule(rule));
      const decision = { grant: rule.grant, reasons: [describeRule(rule)] };
      for (const { client, apply, text } of rule.amendments ?? []) {
        if (!(await matches(client))) continue;
        decision.grant = apply(decision.grant);
        decision.reasons.push(text);
      }
      // What could not be checked comes first, and may grant less than this.
      if (isInDoubt) throw new FsError('JUKEBOX', 'the name service is not answering');
      return decision;
    }
    if (isInDoubt) throw new FsError('ACCES', 'a name in the rules cannot be looked up');
    return { ...refusal('no rule admits this host'), abstains: !traits };
  }
}
