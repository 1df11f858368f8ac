import { randomBytes } from 'node:crypto';
import type { AttributeChanges, Transition } from '../../fs/attributes';
import { fromByteString, toByteString } from '../../fs/byte-string';
import { FsError, rethrowAsFsError, unless } from '../../fs/errors';
import { Access, type Caller, type Created, type FileSystem, type Handle, type Name } from '../../fs/file-system';
import { checkName, DOT, DOT_DOT } from '../../fs/names';
import type { NodeId } from '../../link/extension/operation';
import type { Reader } from '../content/reader';
import type { Metadata } from '../fresh/metadata';
import type { Walks } from '../fresh/walks';
import { attributesOf, localHandle, type CachedNode } from '../store/node';
import type { Store } from '../store/store';
import type { FileEdits } from './file-edits';
import { listCached, parentOf } from './listing';
import type { NewFile } from './name-edits';
import type { Namespace } from './namespace';
import type { Permissions } from './permissions';
import type { UsageCache } from './usage';

const MAX_TRANSFER_BYTES = 1024 * 1024;
const MAX_TARGET_BYTES = 4095;

/** When a change counts as done: at once for write-back, and when the server has it for write-through. */
export interface WritePolicy {
  before(signal: AbortSignal | undefined): Promise<void> | void;
  after(entry: number | undefined): Promise<void> | void;
}

export interface CachedFileSystemParts {
  metadata: Metadata;
  walks: Walks;
  permissions: Permissions;
  reader: Reader;
  files: FileEdits;
  namespace: Namespace;
  usage: UsageCache;
  policy: WritePolicy;
}

/** The store fails in its own terms, such as a full disk, and callers expect an `FsError`. */
function withFsErrors(fs: FileSystem): FileSystem {
  const methods = Object.entries(fs) as [string, (...call: unknown[]) => Promise<unknown>][];
  const wrapped = methods.map(([name, method]) => [
    name,
    (...call: unknown[]) => method(...call).catch(rethrowAsFsError),
  ]);
  return Object.fromEntries(wrapped) as FileSystem;
}

/** The cache as a `FileSystem`. It acts for the workspace's owner, whoever the caller is. */
export function cachedFileSystem({ durability, tree }: Store, parts: CachedFileSystemParts): FileSystem {
  const { metadata, permissions, reader, files, namespace, usage, policy } = parts;
  const verifier = randomBytes(8);

  const resolve = ({ signal }: Caller, handle: Handle): Promise<CachedNode> =>
    metadata.current(tree.byLocalHandle(handle), signal);
  const resolveToChange = async (caller: Caller, handle: Handle): Promise<CachedNode> => {
    await policy.before(caller.signal);
    return resolve(caller, handle);
  };
  const transition = (before: CachedNode, after = tree.find(before.id)): Transition => ({
    before: { size: before.size, mtime: before.mtime, ctime: before.ctime },
    after: after && attributesOf(after),
  });
  /** Other calls may have changed the directory while this one waited, so no state before is claimed. */
  const directoryAfter = (id: NodeId): Transition => ({ after: attributesOf(tree.get(id)) });

  const setattr = async (
    caller: Caller,
    node: CachedNode,
    changes: AttributeChanges,
    ifCtime?: bigint,
  ): Promise<Transition> => {
    const { before, after, entry } = await files.setattr(node, changes, ifCtime, caller.signal);
    await policy.after(entry);
    return transition(before, after);
  };
  const created = (node: NodeId, directory: NodeId): Created => {
    const now = tree.get(node);
    return { handle: localHandle(now), attributes: attributesOf(now), directory: directoryAfter(directory) };
  };
  const make = async (caller: Caller, parent: Handle, name: Name, file: NewFile): Promise<Created> => {
    const directory = await resolveToChange(caller, parent);
    const { node, entry } = await namespace.create({ directory, name }, file, caller.signal);
    await policy.after(entry);
    const { size } = file.attributes;
    if (file.type === 'file' && size) await setattr(caller, node, { size });
    return created(node.id, directory.id);
  };
  const remove = async (
    caller: Caller,
    parent: Handle,
    name: Name,
    kind: 'file' | 'directory',
  ): Promise<Transition> => {
    const directory = await resolveToChange(caller, parent);
    await policy.after(await namespace.remove({ directory, name }, kind, caller.signal));
    return directoryAfter(directory.id);
  };

  const fs: FileSystem = {
    getattr: async (caller, file) => attributesOf(await resolve(caller, file)),
    setattr: async (caller, file, changes, ifCtime) =>
      setattr(caller, await resolveToChange(caller, file), changes, ifCtime),
    async lookup(caller, parent, name) {
      const directory = await resolve(caller, parent);
      if (directory.type !== 'directory') throw new FsError('NOTDIR');
      let found = name.equals(DOT) ? directory : name.equals(DOT_DOT) ? parentOf(tree, directory) : undefined;
      if (!found) checkName(name);
      found ??= await namespace.find({ directory, name }, caller.signal);
      if (!found) throw new FsError('NOENT');
      return { handle: localHandle(found), attributes: attributesOf(await metadata.current(found, caller.signal)) };
    },
    access: async (caller, file, wanted) => permissions.granted(await resolve(caller, file), wanted, caller.signal),
    async readlink(caller, link) {
      const node = tree.byLocalHandle(link);
      if (node.type !== 'symlink') throw new FsError('INVAL');
      return fromByteString(await metadata.target(node, caller.signal));
    },
    async read(caller, file, offset, count) {
      const { id } = await resolve(caller, file);
      await permissions.requireData(tree.get(id), 'read', caller.signal);
      const data = await reader.read(id, Number(offset), Math.min(count, MAX_TRANSFER_BYTES), caller.signal);
      const attributes = attributesOf(tree.get(id));
      return { data, attributes, eof: offset + BigInt(data.length) >= attributes.size };
    },
    async write(caller, file, offset, given, stability) {
      const data = given.subarray(0, MAX_TRANSFER_BYTES);
      const { before, after, entry } = await files.write(
        await resolveToChange(caller, file),
        offset,
        data,
        caller.signal,
      );
      await policy.after(entry);
      if (stability !== 'unstable') await durability.force();
      return { count: data.length, stability, verifier, file: transition(before, after) };
    },
    async commit(_caller, file) {
      const { id } = tree.byLocalHandle(file);
      await durability.force();
      return { verifier, file: { after: attributesOf(tree.get(id)) } };
    },
    async create(caller, parent, name, mode) {
      const mark = mode.kind === 'exclusive' ? mode.verifier.toString('hex') : undefined;
      const attributes = mode.kind === 'exclusive' ? { mode: 0o600 } : mode.attributes;
      const made = await unless(make(caller, parent, name, { type: 'file', attributes, verifier: mark }), 'EXIST');
      if (made) return made;
      checkName(name, 'EXIST');
      const directory = await resolve(caller, parent);
      const found = await namespace.find({ directory, name }, caller.signal);
      if (found?.type !== 'file' || mode.kind === 'guarded' || (mark && found.verifier !== mark))
        throw new FsError('EXIST');
      if (attributes.size !== undefined) await setattr(caller, found, { size: attributes.size });
      return created(found.id, directory.id);
    },
    mkdir: (caller, parent, name, attributes) => make(caller, parent, name, { type: 'directory', attributes }),
    async symlink(caller, parent, name, target, attributes) {
      if (target.length > MAX_TARGET_BYTES) throw new FsError('NAMETOOLONG');
      if (target.length === 0 || target.includes(0)) throw new FsError('INVAL');
      return make(caller, parent, name, { type: 'symlink', attributes, target: toByteString(target) });
    },
    async mknod(caller, parent, name, { type }, attributes) {
      if (type === 'block' || type === 'character') throw new FsError('PERM');
      return make(caller, parent, name, { type, attributes });
    },
    remove: (caller, parent, name) => remove(caller, parent, name, 'file'),
    rmdir: (caller, parent, name) => remove(caller, parent, name, 'directory'),
    async rename(caller, fromDirectory, fromName, toDirectory, toName) {
      const from = { directory: await resolveToChange(caller, fromDirectory), name: fromName };
      const to = { directory: await resolve(caller, toDirectory), name: toName };
      await policy.after(await namespace.rename(from, to, caller.signal));
      return { from: directoryAfter(from.directory.id), to: directoryAfter(to.directory.id) };
    },
    async link(caller, file, parent, name) {
      const [node, directory] = [await resolveToChange(caller, file), await resolve(caller, parent)];
      await policy.after(await namespace.link(node, { directory, name }, caller.signal));
      return { attributes: attributesOf(tree.get(node.id)), directory: directoryAfter(directory.id) };
    },
    async readdir(caller, handle, request) {
      const directory = await resolve(caller, handle);
      if (directory.type !== 'directory') throw new FsError('NOTDIR');
      await permissions.require(directory, Access.read, caller.signal);
      if (request.cookie === 0n) {
        parts.walks.noteListing(directory.id);
        await metadata.listForWalk(directory, caller.signal);
      } else if (directory.listed === undefined) await metadata.list(directory, caller.signal);
      return listCached(tree, tree.get(directory.id), request);
    },
    async fsstat(_caller, file) {
      tree.byLocalHandle(file);
      return usage.current();
    },
    async fsinfo(_caller, file) {
      tree.byLocalHandle(file);
      return { ...permissions.server.capabilities, maxRead: MAX_TRANSFER_BYTES, maxWrite: MAX_TRANSFER_BYTES };
    },
    async pathconf(_caller, file) {
      tree.byLocalHandle(file);
      return permissions.server.limits;
    },
  };
  return withFsErrors(fs);
}
