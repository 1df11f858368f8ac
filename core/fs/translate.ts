import type { Attributes, Transition } from './attributes';
import type { Caller, Created, Entry, FileSystem, Handle, ListedEntry, Name } from './file-system';

/** The way from one set of handles to the file system behind it, for one call. */
export interface Passage {
  fs: FileSystem;
  inward(outer: Handle): Handle | Promise<Handle>;
  /** `directory` is the outer handle in which the name was found. */
  outward(inner: Handle, directory: Handle, name: Name): Handle;
  /** Where the file ids of `fs` do not suit the outer handles. */
  fileIdOf?(outer: Handle): bigint;
}

/** Runs a call's work through a passage, which it may first have to find. */
export type Conductor = <T>(
  caller: Caller,
  effect: 'reads' | 'changes',
  work: (passage: Passage) => Promise<T>,
) => Promise<T>;

function attributesOf(way: Passage, outer: Handle, attributes: Attributes): Attributes {
  return way.fileIdOf ? { ...attributes, fsid: 1n, fileId: way.fileIdOf(outer) } : attributes;
}

function resultOf<T extends { attributes?: Attributes }>(way: Passage, outer: Handle, result: T): T {
  return result.attributes ? { ...result, attributes: attributesOf(way, outer, result.attributes) } : result;
}

function transitionOf(way: Passage, outer: Handle, { before, after }: Transition): Transition {
  return { before, after: after && attributesOf(way, outer, after) };
}

function entryOf(way: Passage, directory: Handle, name: Name, entry: Entry): Entry {
  const handle = way.outward(entry.handle, directory, name);
  return { handle, attributes: attributesOf(way, handle, entry.attributes) };
}

function listedOf(way: Passage, directory: Handle, listed: ListedEntry): ListedEntry {
  if (!listed.handle) return { ...listed, attributes: undefined };
  const handle = way.outward(listed.handle, directory, listed.name);
  return resultOf(way, handle, { ...listed, handle, fileId: way.fileIdOf?.(handle) ?? listed.fileId });
}

/** A file system that gives out other handles than the one behind it does. */
export function translated(conduct: Conductor): FileSystem {
  type Work<T> = (fs: FileSystem, inner: Handle, way: Passage) => Promise<T>;
  const through =
    (effect: 'reads' | 'changes') =>
    <T>(caller: Caller, outer: Handle, work: Work<T>): Promise<T> =>
      conduct(caller, effect, async (way) => work(way.fs, await way.inward(outer), way));
  const [reading, changing] = [through('reads'), through('changes')];
  const making = (caller: Caller, directory: Handle, name: Name, make: Work<Created>): Promise<Created> =>
    changing(caller, directory, async (fs, inner, way) => {
      const made = await make(fs, inner, way);
      return { ...entryOf(way, directory, name, made), directory: transitionOf(way, directory, made.directory) };
    });
  const altering = (caller: Caller, outer: Handle, alter: Work<Transition>): Promise<Transition> =>
    changing(caller, outer, async (fs, inner, way) => transitionOf(way, outer, await alter(fs, inner, way)));
  const storing = <T extends { file: Transition }>(caller: Caller, file: Handle, store: Work<T>): Promise<T> =>
    changing(caller, file, async (fs, inner, way) => {
      const stored = await store(fs, inner, way);
      return { ...stored, file: transitionOf(way, file, stored.file) };
    });

  return {
    getattr: (caller, file) =>
      reading(caller, file, async (fs, inner, way) => attributesOf(way, file, await fs.getattr(caller, inner))),
    setattr: (caller, file, ...rest) => altering(caller, file, (fs, inner) => fs.setattr(caller, inner, ...rest)),
    lookup: (caller, directory, name) =>
      reading(caller, directory, async (fs, inner, way) =>
        entryOf(way, directory, name, await fs.lookup(caller, inner, name)),
      ),
    access: (caller, file, wanted) => reading(caller, file, (fs, inner) => fs.access(caller, inner, wanted)),
    readlink: (caller, link) => reading(caller, link, (fs, inner) => fs.readlink(caller, inner)),
    read: (caller, file, ...range) =>
      reading(caller, file, async (fs, inner, way) => resultOf(way, file, await fs.read(caller, inner, ...range))),
    write: (caller, file, ...rest) => storing(caller, file, (fs, inner) => fs.write(caller, inner, ...rest)),
    commit: (caller, file) => storing(caller, file, (fs, inner) => fs.commit(caller, inner)),
    create: (caller, directory, name, mode) =>
      making(caller, directory, name, (fs, inner) => fs.create(caller, inner, name, mode)),
    mkdir: (caller, directory, name, attributes) =>
      making(caller, directory, name, (fs, inner) => fs.mkdir(caller, inner, name, attributes)),
    symlink: (caller, directory, name, ...rest) =>
      making(caller, directory, name, (fs, inner) => fs.symlink(caller, inner, name, ...rest)),
    mknod: (caller, directory, name, ...rest) =>
      making(caller, directory, name, (fs, inner) => fs.mknod(caller, inner, name, ...rest)),
    remove: (caller, directory, name) => altering(caller, directory, (fs, inner) => fs.remove(caller, inner, name)),
    rmdir: (caller, directory, name) => altering(caller, directory, (fs, inner) => fs.rmdir(caller, inner, name)),
    rename: (caller, from, name, to, newName) =>
      changing(caller, from, async (fs, inner, way) => {
        const renamed = await fs.rename(caller, inner, name, await way.inward(to), newName);
        return { from: transitionOf(way, from, renamed.from), to: transitionOf(way, to, renamed.to) };
      }),
    link: (caller, file, directory, name) =>
      changing(caller, file, async (fs, inner, way) => {
        const linked = await fs.link(caller, inner, await way.inward(directory), name);
        return { ...resultOf(way, file, linked), directory: transitionOf(way, directory, linked.directory) };
      }),
    readdir: (caller, directory, request) =>
      reading(caller, directory, async (fs, inner, way) => {
        // New file ids are made from handles, so those are needed even for a plain listing.
        const listing = await fs.readdir(caller, inner, way.fileIdOf ? { ...request, detailed: true } : request);
        const entries = listing.entries.map((listed) => listedOf(way, directory, listed));
        return resultOf(way, directory, { ...listing, entries });
      }),
    fsstat: (caller, file) => reading(caller, file, (fs, inner) => fs.fsstat(caller, inner)),
    fsinfo: (caller, file) => reading(caller, file, (fs, inner) => fs.fsinfo(caller, inner)),
    pathconf: (caller, file) => reading(caller, file, (fs, inner) => fs.pathconf(caller, inner)),
  };
}
