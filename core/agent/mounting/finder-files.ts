import { randomBytes } from 'node:crypto';
import type { Transition } from '../../fs/attributes';
import { FsError, unless } from '../../fs/errors';
import {
  Access,
  type Caller,
  type Created,
  type CreateMode,
  type FileSystem,
  type Handle,
  type Name,
} from '../../fs/file-system';
import { Locks } from '../../fs/locks';
import { checkName } from '../../fs/names';
import { writeFully } from '../../fs/transfer';
import { translated } from '../../fs/translate';
import { type FinderStore, isLocalHandle } from './finder-store';

const COPY_BYTES = 1 << 20;

function isFinderName(name: Name): boolean {
  const text = name.toString('latin1');
  return text.startsWith('._') || text === '.DS_Store';
}

/** Copies a local file into the workspace, where it appears whole or not at all. */
async function publish(
  fs: FileSystem,
  store: FinderStore,
  caller: Caller,
  local: Handle,
  directory: Handle,
  name: Name,
): Promise<Handle> {
  const { mode, mtime, size } = store.attributes(local);
  const draft = Buffer.from(`.gridmount-${randomBytes(8).toString('hex')}`);
  const { handle } = await fs.create(caller, directory, draft, { kind: 'guarded', attributes: { mode } });
  try {
    const endpoint = { fs, caller, maxRead: COPY_BYTES, maxWrite: COPY_BYTES };
    for (let at = 0; at < size; at += COPY_BYTES)
      await writeFully(endpoint, handle, at, store.read(local, BigInt(at), COPY_BYTES));
    await fs.setattr(caller, handle, { mtime });
    await fs.commit(caller, handle);
    await fs.rename(caller, directory, draft, directory, name);
    return handle;
  } catch (error) {
    await fs.remove(caller, directory, draft).catch(() => undefined);
    throw error;
  }
}

/**
 * Finder breaks if its `._*` and `.DS_Store` files are refused, so new ones are kept in the store, and left out of
 * listings. Those that the server has already are ordinary files. So is one that is renamed to an ordinary name, as
 * rsync's `._config.yml.Ab12Cd` is.
 */
export function keepFinderFilesLocal(fs: FileSystem, root: Handle, store: FinderStore): FileSystem {
  const { exclusively } = new Locks();
  const verifier = randomBytes(8);
  /** A program may still have such a renamed file open. */
  const published = new Map<string, Handle>();
  const forwarded = translated((_caller, _effect, work) =>
    work({
      fs,
      inward: (outer) => published.get(outer.toString('hex')) ?? outer,
      outward: (inner) => inner,
      fileIdOf: (outer) => store.fileId(outer),
    }),
  );

  const findLocal = (directory: Handle, name: Name): Handle | undefined =>
    isFinderName(name) ? store.find(directory, name) : undefined;
  const unchanged = async (caller: Caller, directory: Handle): Promise<Transition> => {
    const attributes = await fs.getattr(caller, directory);
    return { before: attributes, after: attributes };
  };
  const changing = (file: Handle, change: () => void): Transition => {
    const before = store.attributes(file);
    change();
    return { before, after: store.attributes(file) };
  };
  /** One call at a time on a local file, so that no write falls between its copy and its removal. */
  const onFile = <T>(
    file: Handle,
    local: () => T | Promise<T>,
    other: (target: FileSystem) => Promise<T>,
  ): Promise<T> => {
    if (!isLocalHandle(file)) return other(fs);
    const key = file.toString('hex');
    return exclusively([key], async () => (published.has(key) ? other(forwarded) : local()));
  };
  const whereFree = async <T>(directory: Handle, name: Name, make: () => Promise<T>): Promise<T> => {
    if (findLocal(directory, name)) throw new FsError('EXIST');
    return make();
  };
  const volumeOf = (file: Handle): Handle => (isLocalHandle(file) ? root : file);

  const createLocal = async (caller: Caller, directory: Handle, name: Name, mode: CreateMode): Promise<Created> => {
    checkName(name);
    const parent = await unchanged(caller, directory);
    const old = store.find(directory, name);
    const exclusive = mode.kind === 'exclusive' ? mode.verifier : undefined;
    if (old && mode.kind !== 'unchecked' && !(exclusive && store.wasCreatedWith(old, exclusive)))
      throw new FsError('EXIST');
    const handle = old ?? store.create(directory, name, exclusive);
    if (mode.kind !== 'exclusive') store.change(handle, old ? { size: mode.attributes.size } : mode.attributes);
    return { handle, attributes: store.attributes(handle), directory: parent };
  };

  return {
    getattr: (caller, file) =>
      onFile(
        file,
        () => store.attributes(file),
        (to) => to.getattr(caller, file),
      ),
    setattr: (caller, file, changes, ifCtime) =>
      onFile(
        file,
        () => {
          if (ifCtime !== undefined && ifCtime !== store.attributes(file).ctime) throw new FsError('NOT_SYNC');
          return changing(file, () => store.change(file, changes));
        },
        (to) => to.setattr(caller, file, changes, ifCtime),
      ),
    access: (caller, file, wanted) =>
      onFile(
        file,
        () => wanted & (Access.read | Access.modify | Access.extend),
        (to) => to.access(caller, file, wanted),
      ),
    read: (caller, file, offset, count) =>
      onFile(
        file,
        () => {
          const [data, attributes] = [store.read(file, offset, count), store.attributes(file)];
          return { data, eof: offset + BigInt(data.length) >= attributes.size, attributes };
        },
        (to) => to.read(caller, file, offset, count),
      ),
    write: (caller, file, offset, data, stability) =>
      onFile(
        file,
        async () => {
          let count = 0;
          const transition = changing(file, () => (count = store.write(file, offset, data)));
          if (stability !== 'unstable') await store.flush(file);
          return { count, stability, verifier, file: transition };
        },
        (to) => to.write(caller, file, offset, data, stability),
      ),
    commit: (caller, file) =>
      onFile<{ verifier: Buffer; file: Transition }>(
        file,
        async () => (await store.flush(file), { verifier, file: { after: store.attributes(file) } }),
        (to) => to.commit(caller, file),
      ),
    async lookup(caller, directory, name) {
      const handle = findLocal(directory, name);
      return handle ? { handle, attributes: store.attributes(handle) } : fs.lookup(caller, directory, name);
    },
    async create(caller, directory, name, mode) {
      const isLocal =
        isFinderName(name) &&
        (store.find(directory, name) ?? !(await unless(fs.lookup(caller, directory, name), 'NOENT')));
      return isLocal ? createLocal(caller, directory, name, mode) : fs.create(caller, directory, name, mode);
    },
    async remove(caller, directory, name) {
      if (!findLocal(directory, name)) return fs.remove(caller, directory, name);
      store.remove(directory, name);
      return unchanged(caller, directory);
    },
    async rmdir(caller, directory, name) {
      const child = await fs.lookup(caller, directory, name);
      const transition = await fs.rmdir(caller, directory, name);
      store.removeAllIn(child.handle);
      return transition;
    },
    async rename(caller, from, name, to, newName) {
      const local = findLocal(from, name);
      if (!local) {
        const renamed = await fs.rename(caller, from, name, to, newName);
        if (isFinderName(newName)) store.remove(to, newName);
        return renamed;
      }
      checkName(newName);
      await exclusively([local.toString('hex')], async () => {
        if (!store.find(from, name)?.equals(local)) throw new FsError('NOENT');
        const staysLocal = isFinderName(newName) && !(await unless(fs.lookup(caller, to, newName), 'NOENT'));
        if (staysLocal) return store.rename(from, name, to, newName);
        published.set(local.toString('hex'), await publish(fs, store, caller, local, to, newName));
        store.remove(from, name);
        store.remove(to, newName);
      });
      return { from: { after: await fs.getattr(caller, from) }, to: { after: await fs.getattr(caller, to) } };
    },
    link: (caller, file, directory, name) =>
      whereFree(directory, name, () =>
        onFile(
          file,
          () => Promise.reject(new FsError('NOTSUPP')),
          (to) => to.link(caller, file, directory, name),
        ),
      ),
    mkdir: (caller, directory, name, ...rest) =>
      whereFree(directory, name, () => fs.mkdir(caller, directory, name, ...rest)),
    symlink: (caller, directory, name, ...rest) =>
      whereFree(directory, name, () => fs.symlink(caller, directory, name, ...rest)),
    mknod: (caller, directory, name, ...rest) =>
      whereFree(directory, name, () => fs.mknod(caller, directory, name, ...rest)),
    readlink: (caller, link) =>
      isLocalHandle(link) ? Promise.reject(new FsError('INVAL')) : fs.readlink(caller, link),
    readdir: (caller, directory, request) => fs.readdir(caller, directory, request),
    fsstat: (caller, file) => fs.fsstat(caller, volumeOf(file)),
    fsinfo: (caller, file) => fs.fsinfo(caller, volumeOf(file)),
    pathconf: (caller, file) => fs.pathconf(caller, volumeOf(file)),
  };
}
