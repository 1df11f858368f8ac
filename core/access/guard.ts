import type { AttributeChanges, Attributes, Timestamp, Transition } from '../fs/attributes';
import { FsError } from '../fs/errors';
import {
  type Caller,
  type Capabilities,
  type Created,
  type CreateMode,
  type Entry,
  type ExportedPath,
  type FileSystem,
  type Handle,
  type Identity,
  type Listing,
  type ListRequest,
  type Mountable,
  type Name,
  type PathLimits,
  type Peer,
  type ReadResult,
  type SpecialFile,
  type Stability,
  type Standing,
  type Usage,
  type WriteResult,
} from '../fs/file-system';
import { checkName } from '../fs/names';
import { checkMovable } from './boundaries';
import { explainThrough, type Explanation } from './explanation';
import { Gate, GateMemory, type Configuration, type GuardOptions } from './gate';
import { listThrough } from './listing';
import { exportsThrough, mountThrough } from './mounting';
import type { ChangeListener, Transfer } from './shares';
import type { Visit } from './visit';
import { lookUpPublic } from './webnfs';

/** Enforces the policy on every request, and translates handles, names and ids on the way in and out. */
export class Guard implements FileSystem, Mountable {
  private gate: Gate;

  constructor(options: GuardOptions) {
    this.gate = new Gate(options, new GateMemory());
  }

  /** Applies from the next request on, to open connections and old handles too. */
  reconfigure(configuration: Configuration): void {
    this.gate = new Gate({ ...this.gate.options, ...configuration }, this.gate.memory);
  }

  /** Whether a connection still has the access that it has been using. */
  upholds(peer: Peer): Promise<boolean> {
    return this.gate.upholds(peer);
  }

  explain(caller: Caller, path: Buffer): Promise<Explanation> {
    return explainThrough(this.gate, caller, path);
  }

  mount(caller: Caller, path: Buffer): Promise<Handle> {
    return mountThrough(this.gate, caller, path);
  }

  exports(caller: Caller): Promise<ExportedPath[]> {
    return exportsThrough(this.gate, caller);
  }

  /** Who the caller is in the handle's export, in the ids that replies to that caller show. */
  async standing(caller: Caller, handle: Handle): Promise<Standing> {
    return (await this.gate.enter(caller, handle, 'read')).standing();
  }

  /** Who the caller is in the server's own ids. */
  async actingAs(caller: Caller, handle: Handle): Promise<Identity> {
    return (await this.gate.enter(caller, handle, 'read')).actingAs();
  }

  /** Resolves to the function that stops it, or to undefined where the files behind cannot be watched. */
  async watch(caller: Caller, directory: Handle, listener: ChangeListener): Promise<(() => void) | undefined> {
    const visit = await this.gate.enter(caller, directory, 'read');
    return visit.share.watch?.(visit.caller, visit.handle, (name) => listener(name && visit.toClient(name)));
  }

  /** Also gives the name as the server spells it. */
  private async toChange(
    caller: Caller,
    directory: Handle,
    given: Name,
    onDot: 'EXIST' | 'INVAL',
  ): Promise<[Visit, Name]> {
    const visit = await this.gate.enter(caller, directory, 'write');
    const name = visit.toServer(given);
    checkName(name, onDot);
    return [visit, name];
  }

  private made(visit: Visit, action: Transfer['action'], name: Name, created: Created): Created {
    visit.record(action, { name });
    return visit.created(created);
  }

  async getattr(caller: Caller, file: Handle): Promise<Attributes> {
    const visit = await this.gate.enter(caller, file, 'glance');
    return visit.attributes(await visit.fs.getattr(visit.caller, visit.handle));
  }

  async setattr(caller: Caller, file: Handle, changes: AttributeChanges, ifCtime?: Timestamp): Promise<Transition> {
    const visit = await this.gate.enter(caller, file, 'write');
    const translated = await visit.forExistingFile(changes);
    return visit.transition(await visit.fs.setattr(visit.caller, visit.handle, translated, ifCtime));
  }

  lookup(caller: Caller, directory: Handle, name: Name): Promise<Entry> {
    if (directory.length === 0) return lookUpPublic(this.gate, caller, name);
    return this.gate.lookup(caller, directory, name, 'client');
  }

  async access(caller: Caller, file: Handle, wanted: number): Promise<number> {
    return (await this.gate.enter(caller, file, 'glance')).access(wanted);
  }

  async readlink(caller: Caller, link: Handle): Promise<Buffer> {
    const visit = await this.gate.enter(caller, link, 'read');
    const stored = await visit.fs.readlink(visit.caller, visit.handle);
    const target = visit.toClient(await this.gate.memory.links.rewrite(visit, link, stored));
    if (!target) throw new FsError('INVAL', "the link's target is not in the client's character set");
    return target;
  }

  async read(caller: Caller, file: Handle, offset: bigint, count: number): Promise<ReadResult> {
    const visit = await this.gate.enter(caller, file, 'read');
    const result = await visit.fs.read(visit.caller, visit.handle, offset, count);
    visit.record('read', { bytes: result.data.length });
    return visit.result(result);
  }

  async write(caller: Caller, file: Handle, offset: bigint, data: Buffer, stability: Stability): Promise<WriteResult> {
    const visit = await this.gate.enter(caller, file, 'write');
    const isAsync = visit.share.exported.traits?.asyncWrites;
    const written = await visit.fs.write(visit.caller, visit.handle, offset, data, isAsync ? 'unstable' : stability);
    visit.record('write', { bytes: written.count });
    return { ...written, ...(isAsync && { stability }), file: visit.transition(written.file) };
  }

  async commit(caller: Caller, file: Handle): Promise<{ verifier: Buffer; file: Transition }> {
    const visit = await this.gate.enter(caller, file, 'write');
    const committed = await visit.fs.commit(visit.caller, visit.handle);
    return { ...committed, file: visit.transition(committed.file) };
  }

  async create(caller: Caller, directory: Handle, given: Name, mode: CreateMode): Promise<Created> {
    const [visit, name] = await this.toChange(caller, directory, given, 'EXIST');
    const how = mode.kind === 'exclusive' ? mode : { ...mode, attributes: visit.forNewFile('file', mode.attributes) };
    return this.made(visit, 'create', name, await visit.fs.create(visit.caller, visit.handle, name, how));
  }

  async mkdir(caller: Caller, directory: Handle, given: Name, attributes: AttributeChanges): Promise<Created> {
    const [visit, name] = await this.toChange(caller, directory, given, 'EXIST');
    const translated = visit.forNewFile('directory', attributes);
    return this.made(visit, 'mkdir', name, await visit.fs.mkdir(visit.caller, visit.handle, name, translated));
  }

  async symlink(
    caller: Caller,
    directory: Handle,
    given: Name,
    target: Buffer,
    attributes: AttributeChanges,
  ): Promise<Created> {
    const [visit, name] = await this.toChange(caller, directory, given, 'EXIST');
    const translated = visit.forNewFile('symlink', attributes);
    const created = this.made(
      visit,
      'symlink',
      name,
      await visit.fs.symlink(visit.caller, visit.handle, name, visit.toServer(target), translated),
    );
    this.gate.memory.links.note(visit, created);
    return created;
  }

  async mknod(
    caller: Caller,
    directory: Handle,
    given: Name,
    file: SpecialFile,
    attributes: AttributeChanges,
  ): Promise<Created> {
    const [visit, name] = await this.toChange(caller, directory, given, 'EXIST');
    if ('device' in file && !visit.isPrivileged) throw new FsError('PERM');
    const translated = visit.forNewFile(file.type, attributes);
    return this.made(visit, 'mknod', name, await visit.fs.mknod(visit.caller, visit.handle, name, file, translated));
  }

  async remove(caller: Caller, directory: Handle, given: Name): Promise<Transition> {
    const [visit, name] = await this.toChange(caller, directory, given, 'INVAL');
    await checkMovable(visit, name);
    const transition = await visit.fs.remove(visit.caller, visit.handle, name);
    visit.record('remove', { name });
    return visit.transition(transition);
  }

  async rmdir(caller: Caller, directory: Handle, given: Name): Promise<Transition> {
    const [visit, name] = await this.toChange(caller, directory, given, 'INVAL');
    await checkMovable(visit, name);
    const transition = await visit.fs.rmdir(visit.caller, visit.handle, name);
    visit.record('rmdir', { name });
    return visit.transition(transition);
  }

  async rename(
    caller: Caller,
    fromDirectory: Handle,
    fromGiven: Name,
    toDirectory: Handle,
    toGiven: Name,
  ): Promise<{ from: Transition; to: Transition }> {
    const [from, fromName] = await this.toChange(caller, fromDirectory, fromGiven, 'INVAL');
    const [to, toName] = await this.toChange(caller, toDirectory, toGiven, 'INVAL');
    if (from.share.id !== to.share.id) throw new FsError('XDEV');
    await checkMovable(from, fromName);
    await checkMovable(to, toName);
    const renamed = await from.fs.rename(from.caller, from.handle, fromName, to.handle, toName);
    from.record('rename', { name: fromName, to: { handle: to.handle, name: toName } });
    return { from: from.transition(renamed.from), to: to.transition(renamed.to) };
  }

  async link(
    caller: Caller,
    file: Handle,
    directory: Handle,
    given: Name,
  ): Promise<{ attributes?: Attributes; directory: Transition }> {
    const [visit, name] = await this.toChange(caller, directory, given, 'EXIST');
    const source = await this.gate.enter(caller, file, 'read');
    if (source.share.id !== visit.share.id) throw new FsError('XDEV');
    const linked = await visit.fs.link(visit.caller, source.handle, visit.handle, name);
    visit.record('link', { name });
    return visit.result({ ...linked, directory: visit.transition(linked.directory) });
  }

  readdir(caller: Caller, directory: Handle, request: ListRequest): Promise<Listing> {
    return listThrough(this.gate, caller, directory, request);
  }

  async fsstat(caller: Caller, file: Handle): Promise<Usage> {
    const visit = await this.gate.enter(caller, file, 'glance');
    return visit.fs.fsstat(visit.caller, visit.handle);
  }

  async fsinfo(caller: Caller, file: Handle): Promise<Capabilities> {
    const visit = await this.gate.enter(caller, file, 'glance');
    return visit.fs.fsinfo(visit.caller, visit.handle);
  }

  async pathconf(caller: Caller, file: Handle): Promise<PathLimits> {
    const visit = await this.gate.enter(caller, file, 'glance');
    return visit.fs.pathconf(visit.caller, visit.handle);
  }
}
