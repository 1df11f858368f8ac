import { FsError, unless } from '../fs/errors';
import type { Caller, Entry, ExportedPath, Handle, ListedEntry, Listing, ListRequest, Name } from '../fs/file-system';
import type { Log } from '../fs/log';
import { checkName, DOT, DOT_DOT, isDotName, isPlainName } from '../fs/names';
import { Admission, hasRightPort } from './admission';
import { lookUpDots, nestedAt } from './boundaries';
import { RelativeLinks } from './relative-links';
import { systemResolver, type Resolver } from './resolver';
import { Shares, type BackedExport } from './shares';
import { Visit } from './visit';

export interface GuardOptions {
  exports: BackedExport[];
  /** Seals handles. They last for as long as it and their export's path do. */
  secret: Buffer;
  resolver?: Resolver;
  log: Log;
}

/** `glance` is all that the root of a `noaccess` export allows. */
type Need = 'glance' | 'read' | 'write';

/** Decides whether a caller may use a handle, and which handles a path or a name gives them. */
export class Gate {
  readonly links = new RelativeLinks();
  private readonly shares: Shares;
  private readonly admission: Admission;
  private readonly log: Log;

  constructor({ exports, secret, resolver = systemResolver, log }: GuardOptions) {
    this.shares = new Shares(exports, secret);
    this.admission = new Admission(resolver, log);
    this.log = log;
  }

  async enter(caller: Caller, sealed: Handle, need: Need): Promise<Visit> {
    const { share, handle } = this.shares.open(sealed);
    const grant = await this.admission.grantFor(caller.peer, share.exported);
    if (!grant || !hasRightPort(grant, caller.peer)) throw new FsError('ACCES');
    const visit = new Visit(caller, share, grant, handle);
    if (grant.access === 'none' && !(need === 'glance' && visit.isAtRoot)) throw new FsError('ACCES');
    if (grant.access === 'read-only' && need === 'write') throw new FsError('ROFS');
    return visit;
  }

  async mount(caller: Caller, path: Buffer): Promise<Handle> {
    const holders = this.shares.holding(path);
    for (const { share, names } of holders) {
      if (!(await this.admission.grantFor(caller.peer, share.exported))) continue;
      let handle = share.seal.wrap(share.root);
      for (const name of names) {
        const entry = await this.lookup(caller, handle, name);
        if (entry.attributes.type !== 'directory') throw new FsError('NOTDIR');
        handle = entry.handle;
      }
      if (await unless(this.enter(caller, handle, 'read'), 'ACCES')) return handle;
      break;
    }
    const { address, port, keyId } = caller.peer ?? {};
    this.log.warn({ address, port, keyId, path: path.toString(), exported: holders.length > 0 }, 'Refused a mount');
    throw new FsError(holders.length > 0 ? 'ACCES' : 'NOENT');
  }

  /** Only those that the caller may mount. */
  async exports(caller: Caller): Promise<ExportedPath[]> {
    const offered: ExportedPath[] = [];
    for (const { exported } of this.shares.all) {
      const grant = await unless(this.admission.grantFor(caller.peer, exported));
      if (!grant || grant.access === 'none') continue;
      const admitted = exported.rules.filter((rule) => rule.grant.access !== 'none');
      offered.push({ path: exported.path, clients: admitted.map(({ client }) => client.text) });
    }
    return offered;
  }

  async lookup(caller: Caller, directory: Handle, name: Name): Promise<Entry> {
    const visit = await this.enter(caller, directory, isDotName(name) ? 'glance' : 'read');
    if (isDotName(name)) return visit.entry(await lookUpDots(visit, name));
    // An upstream server might read a slash in a name as a path.
    checkName(name);
    return this.present(visit, name, await visit.fs.lookup(visit.caller, visit.handle, name));
  }

  async readdir(caller: Caller, directory: Handle, request: ListRequest): Promise<Listing> {
    const visit = await this.enter(caller, directory, 'glance');
    if (visit.grant.access === 'none') return dotsOnly(visit, request);
    const listing = await visit.fs.readdir(visit.caller, visit.handle, request);
    const entries: ListedEntry[] = [];
    for (const listed of listing.entries) entries.push(await this.presentListed(visit, listed));
    return visit.result({ ...listing, entries });
  }

  private async presentListed(visit: Visit, { handle, attributes, ...bare }: ListedEntry): Promise<ListedEntry> {
    if (bare.name.equals(DOT_DOT) && !visit.share.isConfined) {
      // Checking where it leads takes calls, so that is left to a lookup.
      return visit.isAtRoot ? { ...bare, fileId: (await visit.fs.getattr(visit.caller, visit.handle)).fileId } : bare;
    }
    if (!handle || !attributes) return bare;
    if (isPlainName(bare.name)) return { ...bare, ...(await this.present(visit, bare.name, { handle, attributes })) };
    if (!isDotName(bare.name)) return bare;
    return { ...bare, ...visit.entry({ handle: bare.name.equals(DOT) ? visit.handle : handle, attributes }) };
  }

  /** Seals an entry of the visited directory: as the root of another export, where that has a rule for the caller. */
  private async present(visit: Visit, name: Name, entry: Entry): Promise<Entry> {
    const nested = entry.attributes.type === 'directory' ? await nestedAt(visit, name) : undefined;
    const grant = nested && (await this.admission.grantFor(visit.sender.peer, nested.exported));
    if (nested && grant) {
      const inner = new Visit(visit.sender, nested, grant, nested.root);
      return inner.entry({ handle: nested.root, attributes: await inner.fs.getattr(inner.caller, nested.root) });
    }
    const sealed = visit.entry(entry);
    this.links.note(visit, sealed);
    return sealed;
  }
}

async function dotsOnly(visit: Visit, { cookie, limit }: ListRequest): Promise<Listing> {
  const attributes = visit.attributes(await visit.fs.getattr(visit.caller, visit.handle));
  const dots = [DOT, DOT_DOT].map((name, index) => ({ name, fileId: attributes.fileId, cookie: BigInt(index + 1) }));
  const left = dots.filter((dot) => dot.cookie > cookie);
  return { entries: left.slice(0, limit), eof: left.length <= limit, verifier: Buffer.alloc(8), attributes };
}
