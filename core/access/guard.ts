import type { AttributeChanges, Attributes, Timestamp, Transition } from '../fs/attributes';
import { FsError } from '../fs/errors';
import {
  Access,
  type Caller,
  type Capabilities,
  type Created,
  type CreateMode,
  type Entry,
  type ExportedPath,
  type FileSystem,
  type Handle,
  type Listing,
  type ListRequest,
  type Mountable,
  type Name,
  type PathLimits,
  type ReadResult,
  type SpecialFile,
  type Stability,
  type Standing,
  type Usage,
  type WriteResult,
} from '../fs/file-system';
import { checkName } from '../fs/names';
import { checkMovable } from './boundaries';
import { Gate, type GuardOptions } from './gate';
import type { Visit } from './visit';

const CHANGING = Access.modify | Access.extend | Access.delete;

/** Enforces the policy on every request, and translates handles and ids on the way in and out. */
export class Guard implements FileSystem, Mountable {
  private readonly gate: Gate;

  constructor(options: GuardOptions) {
    this.gate = new Gate(options);
  }

  mount(caller: Caller, path: Buffer): Promise<Handle> {
    return this.gate.mount(caller, path);
  }

  exports(caller: Caller): Promise<ExportedPath[]> {
    return this.gate.exports(caller);
  }

  /** Who the caller is in the handle's export, in the ids that replies to that caller show. */
  async standing(caller: Caller, handle: Handle): Promise<Standing> {
    return (await this.gate.enter(caller, handle, 'read')).standing();
  }

  private async toChange(caller: Caller, directory: Handle, name: Name, onDot: 'EXIST' | 'INVAL'): Promise<Visit> {
    const visit = await this.gate.enter(caller, directory, 'write');
    checkName(name, onDot);
    return visit;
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
    return this.gate.lookup(caller, directory, name);
  }

  async access(caller: Caller, file: Handle, wanted: number): Promise<number> {
    const visit = await this.gate.enter(caller, file, 'glance');
    const possible = visit.grant.access === 'read-write' ? wanted : wanted & ~CHANGING;
    return possible & (await visit.fs.access(visit.caller, visit.handle, possible));
  }

  async readlink(caller: Caller, link: Handle): Promise<Buffer> {
    const visit = await this.gate.enter(caller, link, 'read');
    return this.gate.links.rewrite(visit, link, await visit.fs.readlink(visit.caller, visit.handle));
  }

  async read(caller: Caller, file: Handle, offset: bigint, count: number): Promise<ReadResult> {
    const visit = await this.gate.enter(caller, file, 'read');
    return visit.result(await visit.fs.read(visit.caller, visit.handle, offset, count));
  }

  async write(caller: Caller, file: Handle, offset: bigint, data: Buffer, stability: Stability): Promise<WriteResult> {
    const visit = await this.gate.enter(caller, file, 'write');
    const written = await visit.fs.write(visit.caller, visit.handle, offset, data, stability);
    return { ...written, file: visit.transition(written.file) };
  }

  async commit(caller: Caller, file: Handle): Promise<{ verifier: Buffer; file: Transition }> {
    const visit = await this.gate.enter(caller, file, 'write');
    const committed = await visit.fs.commit(visit.caller, visit.handle);
    return { ...committed, file: visit.transition(committed.file) };
  }

  async create(caller: Caller, directory: Handle, name: Name, mode: CreateMode): Promise<Created> {
    const visit = await this.toChange(caller, directory, name, 'EXIST');
    const how = mode.kind === 'exclusive' ? mode : { ...mode, attributes: visit.forNewFile('file', mode.attributes) };
    return visit.created(await visit.fs.create(visit.caller, visit.handle, name, how));
  }

  async mkdir(caller: Caller, directory: Handle, name: Name, attributes: AttributeChanges): Promise<Created> {
    const visit = await this.toChange(caller, directory, name, 'EXIST');
    const translated = visit.forNewFile('directory', attributes);
    return visit.created(await visit.fs.mkdir(visit.caller, visit.handle, name, translated));
  }

  async symlink(
    caller: Caller,
    directory: Handle,
    name: Name,
    target: Buffer,
    attributes: AttributeChanges,
  ): Promise<Created> {
    const visit = await this.toChange(caller, directory, name, 'EXIST');
    const translated = visit.forNewFile('symlink', attributes);
    const created = visit.created(await visit.fs.symlink(visit.caller, visit.handle, name, target, translated));
    this.gate.links.note(visit, created);
    return created;
  }

  async mknod(
    caller: Caller,
    directory: Handle,
    name: Name,
    file: SpecialFile,
    attributes: AttributeChanges,
  ): Promise<Created> {
    const visit = await this.toChange(caller, directory, name, 'EXIST');
    if ('device' in file && !visit.isPrivileged) throw new FsError('PERM');
    const translated = visit.forNewFile(file.type, attributes);
    return visit.created(await visit.fs.mknod(visit.caller, visit.handle, name, file, translated));
  }

  async remove(caller: Caller, directory: Handle, name: Name): Promise<Transition> {
    const visit = await this.toChange(caller, directory, name, 'INVAL');
    await checkMovable(visit, name);
    return visit.transition(await visit.fs.remove(visit.caller, visit.handle, name));
  }

  async rmdir(caller: Caller, directory: Handle, name: Name): Promise<Transition> {
    const visit = await this.toChange(caller, directory, name, 'INVAL');
    await checkMovable(visit, name);
    return visit.transition(await visit.fs.rmdir(visit.caller, visit.handle, name));
  }

  async rename(
    caller: Caller,
    fromDirectory: Handle,
    fromName: Name,
    toDirectory: Handle,
    toName: Name,
  ): Promise<{ from: Transition; to: Transition }> {
    const from = await this.toChange(caller, fromDirectory, fromName, 'INVAL');
    const to = await this.toChange(caller, toDirectory, toName, 'INVAL');
    if (from.share !== to.share) throw new FsError('XDEV');
    await checkMovable(from, fromName);
    await checkMovable(to, toName);
    const renamed = await from.fs.rename(from.caller, from.handle, fromName, to.handle, toName);
    return { from: from.transition(renamed.from), to: to.transition(renamed.to) };
  }

  async link(
    caller: Caller,
    file: Handle,
    directory: Handle,
    name: Name,
  ): Promise<{ attributes?: Attributes; directory: Transition }> {
    const visit = await this.toChange(caller, directory, name, 'EXIST');
    const source = await this.gate.enter(caller, file, 'read');
    if (source.share !== visit.share) throw new FsError('XDEV');
    const linked = await visit.fs.link(visit.caller, source.handle, visit.handle, name);
    return visit.result({ ...linked, directory: visit.transition(linked.directory) });
  }

  readdir(caller: Caller, directory: Handle, request: ListRequest): Promise<Listing> {
    return this.gate.readdir(caller, directory, request);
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
