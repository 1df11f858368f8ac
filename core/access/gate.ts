import { toByteString, type ByteString } from '../fs/byte-string';
import { FsError, unless } from '../fs/errors';
import type { Caller, Entry, Handle, Name, Peer } from '../fs/file-system';
import type { Log } from '../fs/log';
import { checkName, DOT, isDotName } from '../fs/names';
import { Admission, hasRightPort, type AdmissionOptions } from './admission';
import { lookUpDots, nestedAround, nestedAt } from './boundaries';
import { systemDatabases } from './databases';
import type { Conduct, Grant } from './policy';
import { RelativeLinks } from './relative-links';
import { systemResolver } from './resolver';
import { Shares, type BackedExport, type Share } from './shares';
import { Visit } from './visit';

/** What a reload replaces. */
export interface Configuration extends Partial<Pick<AdmissionOptions, 'resolver' | 'databases'>> {
  exports: BackedExport[];
  conduct?: Conduct;
  /** Follows the symlinks in a path that a client asks for. */
  canonical?: (path: Buffer) => Promise<Buffer>;
}

export interface GuardOptions extends Configuration, Pick<AdmissionOptions, 'termsOf'> {
  /** Seals handles. They last for as long as it and their export's path do. */
  secret: Buffer;
  /** Whether a request to mount only renews an earlier one, and so passes while new ones are rejected. */
  isRenewal?: (caller: Caller, path: Buffer) => boolean;
  log: Log;
}

/** `glance` is all that the root of a `noaccess` export allows. */
type Need = 'glance' | 'read' | 'write';

/** What outlives a reload. */
export class GateMemory {
  readonly links = new RelativeLinks();
  /** The exports that each connection has used, and the access that it had. */
  readonly used = new WeakMap<Peer, Map<ByteString, { access: Grant['access']; caller: Caller }>>();
}

/** Decides, by one configuration, whether a caller may use a handle, and which handles a name gives them. */
export class Gate {
  readonly shares: Shares;
  readonly admission: Admission;
  readonly publicShare?: Share;

  constructor(
    readonly options: GuardOptions,
    readonly memory: GateMemory,
  ) {
    const { exports, secret, resolver = systemResolver, databases = systemDatabases, termsOf, conduct, log } = options;
    this.shares = new Shares(exports, secret);
    this.admission = new Admission({ resolver, databases, termsOf, verbose: conduct?.verbose, log });
    this.publicShare = this.shares.all.find(({ exported }) => exported.traits?.isPublic);
  }

  async enter(caller: Caller, sealed: Handle, need: Need): Promise<Visit> {
    const open = sealed.length === 0 ? this.publicShare : undefined;
    const { share, handle, isCover } = this.shares.open(open ? open.seal.wrap(open.root) : sealed);
    const { grant } = await this.admission.decide(caller, share);
    if (!grant || !hasRightPort(grant, caller.peer)) throw new FsError('ACCES');
    const visit = new Visit(caller, share, isCover ? { ...grant, access: 'none' } : grant, handle, isCover);
    const isGlance = need === 'glance' && (visit.isAtRoot || isCover);
    // A client mounts as root, so it may look at the root of a share that refuses unknown users.
    if ((visit.grant.access === 'none' || visit.isRefused) && !isGlance) throw new FsError('ACCES');
    if (grant.access === 'read-only' && need === 'write') throw new FsError('ROFS');
    if (share.nested.size > 0 && !isCover) await this.checkNotNested(visit);
    this.noteUse(caller, share, grant);
    return visit;
  }

  private noteUse(caller: Caller, { id }: Share, { access }: Grant): void {
    if (!caller.peer) return;
    const used = this.memory.used.get(caller.peer);
    if (!used) this.memory.used.set(caller.peer, new Map([[id, { access, caller }]]));
    else if (!used.has(id)) used.set(id, { access, caller });
  }

  /** Whether the connection still has the access that it has been using. */
  async upholds(peer: Peer): Promise<boolean> {
    for (const [id, { access, caller }] of this.memory.used.get(peer) ?? []) {
      const share = this.shares.all.find((candidate) => candidate.id === id);
      const decision = share && (await unless(this.admission.decide(caller, share)));
      if (decision?.grant?.access !== access) return false;
    }
    return true;
  }

  /** A handle that was given out before an inner export was added must not reach into it. */
  private async checkNotNested(visit: Visit): Promise<void> {
    const key = toByteString(visit.handle);
    if (visit.isAtRoot || visit.share.cleared.get(key)) return;
    const around = await nestedAround(visit);
    if (around.length === 0) visit.share.cleared.set(key, true);
    for (const share of around) {
      if (!(await this.admission.decide(visit.sender, share)).abstains) throw new FsError('STALE');
    }
  }

  /** `spelling` says whose character set the name is in. */
  async lookup(caller: Caller, directory: Handle, given: Name, spelling: 'client' | 'server'): Promise<Entry> {
    const visit = await this.enter(caller, directory, 'glance');
    if (given.equals(DOT)) return visit.own(await lookUpDots(visit, given));
    if (isDotName(given)) return visit.entry(await lookUpDots(visit, given));
    if (visit.isCover) throw new FsError('NOENT');
    if (visit.grant.access === 'none' || visit.isRefused) throw new FsError('ACCES');
    const name = spelling === 'client' ? visit.toServer(given) : given;
    // An upstream server might read a slash in a name as a path.
    checkName(name);
    return this.present(visit, name, await visit.fs.lookup(visit.caller, visit.handle, name));
  }

  /** Seals an entry of the visited directory. Another export's root shows as itself, or as an empty folder. */
  async present(visit: Visit, name: Name, entry: Entry): Promise<Entry> {
    const nested =
      entry.attributes.type === 'directory' && visit.share.nested.size > 0 ? await nestedAt(visit, name) : undefined;
    const decision = nested && (await this.admission.decide(visit.sender, nested));
    if (!nested || !decision || decision.abstains) {
      const sealed = visit.entry(entry);
      this.memory.links.note(visit, sealed);
      return sealed;
    }
    if (!decision.grant || nested.exported.traits?.isHidden) return visit.entry(entry, visit.share.cover);
    const inner = new Visit(visit.sender, nested, decision.grant, nested.root);
    return inner.entry({ handle: nested.root, attributes: await inner.fs.getattr(inner.caller, nested.root) });
  }
}
