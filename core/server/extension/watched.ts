import type { Attributes } from '../../fs/attributes';
import type { Caller, Created, FileSystem, Handle } from '../../fs/file-system';
import { isDotName } from '../../fs/names';
import type { Sessions } from './sessions';

/** Passes every call on, noting what each client now holds and what it has changed for the others. */
export function watched(fs: FileSystem, sessions: Sessions): FileSystem {
  const told = (caller: Caller, handle?: Handle, attributes?: Attributes, ownChange?: boolean): void => {
    if (handle && attributes) sessions.of(caller)?.holdings.told(handle, attributes, ownChange);
  };
  const touched = (caller: Caller, ...handles: Handle[]): void => {
    const own = sessions.of(caller);
    for (const session of sessions.all()) {
      if (session !== own) for (const handle of handles) session.holdings.touched(handle);
    }
  };
  /**
   * A client is not told of its own change to a file. A directory's is left to be found, since somebody else's new
   * name could hide behind it.
   */
  const modified = (caller: Caller, file: Handle, after?: Attributes): void => {
    if (after?.type !== 'directory') told(caller, file, after, true);
    touched(caller, file);
  };
  const created = async (caller: Caller, directory: Handle, call: Promise<Created>): Promise<Created> => {
    const result = await call;
    told(caller, result.handle, result.attributes);
    touched(caller, directory);
    return result;
  };
  const changing = async <T>(caller: Caller, handles: Handle[], call: Promise<T>): Promise<T> => {
    const result = await call;
    touched(caller, ...handles);
    return result;
  };

  return {
    async getattr(caller, file) {
      const attributes = await fs.getattr(caller, file);
      told(caller, file, attributes);
      return attributes;
    },
    async setattr(caller, file, changes, ifCtime) {
      const transition = await fs.setattr(caller, file, changes, ifCtime);
      modified(caller, file, transition.after);
      return transition;
    },
    async lookup(caller, directory, name) {
      const entry = await fs.lookup(caller, directory, name);
      told(caller, entry.handle, entry.attributes);
      return entry;
    },
    async write(caller, file, offset, data, stability) {
      const result = await fs.write(caller, file, offset, data, stability);
      modified(caller, file, result.file.after);
      return result;
    },
    async readdir(caller, directory, request) {
      // Taken before the names, so that a name added during the listing counts as a change.
      if (request.cookie === 0n && sessions.of(caller)) told(caller, directory, await fs.getattr(caller, directory));
      const listing = await fs.readdir(caller, directory, request);
      for (const { name, handle, attributes } of listing.entries)
        if (!isDotName(name)) told(caller, handle, attributes);
      return listing;
    },
    create: (caller, directory, ...rest) => created(caller, directory, fs.create(caller, directory, ...rest)),
    mkdir: (caller, directory, ...rest) => created(caller, directory, fs.mkdir(caller, directory, ...rest)),
    symlink: (caller, directory, ...rest) => created(caller, directory, fs.symlink(caller, directory, ...rest)),
    mknod: (caller, directory, ...rest) => created(caller, directory, fs.mknod(caller, directory, ...rest)),
    remove: (caller, directory, name) => changing(caller, [directory], fs.remove(caller, directory, name)),
    rmdir: (caller, directory, name) => changing(caller, [directory], fs.rmdir(caller, directory, name)),
    rename: (caller, from, name, to, newName) =>
      changing(caller, [from, to], fs.rename(caller, from, name, to, newName)),
    link: (caller, file, directory, name) =>
      changing(caller, [file, directory], fs.link(caller, file, directory, name)),
    access: (...call) => fs.access(...call),
    readlink: (...call) => fs.readlink(...call),
    read: (...call) => fs.read(...call),
    commit: (...call) => fs.commit(...call),
    fsstat: (...call) => fs.fsstat(...call),
    fsinfo: (...call) => fs.fsinfo(...call),
    pathconf: (...call) => fs.pathconf(...call),
  };
}
