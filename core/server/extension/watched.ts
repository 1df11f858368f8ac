import type { Attributes } from '../../fs/attributes';
import { toByteString } from '../../fs/byte-string';
import { unless } from '../../fs/errors';
import type { Caller, Created, Entry, FileSystem, Handle, Name } from '../../fs/file-system';
import { isDotName } from '../../fs/names';
import { namePrint } from './fingerprints';
import type { Holdings } from './holdings';
import type { Sessions } from './sessions';

type Place = [directory: Handle, name: Name];

/** Passes every call on, noting what each client now holds, and what it has changed for itself and for the others. */
export function watched(fs: FileSystem, sessions: Sessions): FileSystem {
  const holdingsOf = (caller: Caller): Holdings | undefined => sessions.of(caller)?.vigil.holdings;
  const told = (caller: Caller, handle?: Handle, attributes?: Attributes): void => {
    if (handle && attributes) holdingsOf(caller)?.saw(toByteString(handle), attributes);
  };

  /** `note` keeps the caller's own change from being reported back to it. */
  async function change<T>(
    caller: Caller,
    handles: Handle[],
    call: () => Promise<T>,
    note: (own: Holdings, result: T) => Promise<unknown> | void,
  ): Promise<T> {
    const own = holdingsOf(caller);
    const keys = handles.map(toByteString);
    const result = await (own?.editing(keys, async () => {
      const made = await call();
      await note(own, made);
      return made;
    }) ?? call());
    sessions.audience.changed(keys, own);
    return result;
  }

  const edited = (own: Holdings, file: Handle, after: Attributes | undefined): void => {
    const key = toByteString(file);
    const before = own.fingerprintOf(key);
    // A directory's new times might hide somebody's new name, which only comparing the names can tell.
    if (after && (after.type !== 'directory' || before === undefined)) own.accept(key, after);
    else if (after) own.acceptOwnership(key, after);
  };
  const named = (own: Holdings, [directory, name]: Place, file: Attributes, sign: 1 | -1): void =>
    own.renamed(toByteString(directory), sign * namePrint(name, file.fileId));
  const unnamed = async (
    caller: Caller,
    own: Holdings,
    place: Place,
    { handle, attributes }: Entry,
    moved = false,
  ): Promise<void> => {
    named(own, place, attributes, -1);
    const survives = moved || (attributes.type !== 'directory' && attributes.nlink > 1);
    if (survives) edited(own, handle, await unless(fs.getattr({ ...caller, probing: true }, handle)));
    else own.forget(toByteString(handle));
  };
  const occupant = async (caller: Caller, place: Place): Promise<Entry | undefined> => {
    const entry = holdingsOf(caller) && (await unless(fs.lookup(caller, ...place)));
    told(caller, entry?.handle, entry?.attributes);
    return entry;
  };
  const handlesOf = (...entries: (Entry | undefined)[]): Handle[] => entries.flatMap((entry) => entry?.handle ?? []);

  const make = (caller: Caller, place: Place, call: () => Promise<Created>): Promise<Created> =>
    change(caller, [place[0]], call, async (own, { handle, attributes }) => {
      const key = toByteString(handle);
      named(own, place, attributes, 1);
      own.accept(key, attributes);
      if (attributes.type !== 'directory') return;
      own.listed(key, { entries: [], eof: true, attributes }, true);
      await sessions.of(caller)?.vigil.watches.add(caller, key);
    });
  const remove = async <T>(caller: Caller, place: Place, call: () => Promise<T>): Promise<T> => {
    const entry = await occupant(caller, place);
    return change(caller, [place[0], ...handlesOf(entry)], call, (own) => entry && unnamed(caller, own, place, entry));
  };

  return {
    async getattr(caller, file) {
      const attributes = await fs.getattr(caller, file);
      told(caller, file, attributes);
      return attributes;
    },
    async lookup(caller, directory, name) {
      if (holdingsOf(caller)) await sessions.of(caller)?.vigil.watches.add(caller, toByteString(directory));
      const entry = await fs.lookup(caller, directory, name);
      told(caller, entry.handle, entry.attributes);
      return entry;
    },
    async readdir(caller, directory, request) {
      const vigil = sessions.of(caller)?.vigil;
      const [key, first] = [toByteString(directory), request.cookie === 0n];
      // Both come before the names, so that a name added during the listing counts as a change.
      if (vigil && first) await vigil.watches.add(caller, key);
      if (vigil && vigil.holdings.fingerprintOf(key) === undefined)
        told(caller, directory, await fs.getattr(caller, directory));
      const listing = await fs.readdir(caller, directory, request);
      for (const { name, handle, attributes } of listing.entries)
        if (!isDotName(name)) told(caller, handle, attributes);
      told(caller, directory, listing.attributes);
      vigil?.holdings.listed(key, listing, first);
      return listing;
    },
    setattr: (caller, file, ...rest) =>
      change(
        caller,
        [file],
        () => fs.setattr(caller, file, ...rest),
        (own, { after }) => edited(own, file, after),
      ),
    write: (caller, file, ...rest) =>
      change(
        caller,
        [file],
        () => fs.write(caller, file, ...rest),
        (own, result) => edited(own, file, result.file.after),
      ),
    create: (caller, at, name, ...rest) => make(caller, [at, name], () => fs.create(caller, at, name, ...rest)),
    mkdir: (caller, at, name, ...rest) => make(caller, [at, name], () => fs.mkdir(caller, at, name, ...rest)),
    symlink: (caller, at, name, ...rest) => make(caller, [at, name], () => fs.symlink(caller, at, name, ...rest)),
    mknod: (caller, at, name, ...rest) => make(caller, [at, name], () => fs.mknod(caller, at, name, ...rest)),
    remove: (caller, ...place) => remove(caller, place, () => fs.remove(caller, ...place)),
    rmdir: (caller, ...place) => remove(caller, place, () => fs.rmdir(caller, ...place)),
    async rename(caller, fromDirectory, fromName, ...to) {
      const from: Place = [fromDirectory, fromName];
      const [moved, replaced] = await Promise.all([occupant(caller, from), occupant(caller, to)]);
      const call = (): ReturnType<FileSystem['rename']> => fs.rename(caller, ...from, ...to);
      return change(caller, [fromDirectory, to[0], ...handlesOf(moved, replaced)], call, async (own) => {
        if (!moved || replaced?.handle.equals(moved.handle)) return;
        named(own, to, moved.attributes, 1);
        await Promise.all([unnamed(caller, own, from, moved, true), replaced && unnamed(caller, own, to, replaced)]);
      });
    },
    link: (caller, file, ...place) =>
      change(
        caller,
        [file, place[0]],
        () => fs.link(caller, file, ...place),
        (own, { attributes }) => {
          if (attributes) named(own, place, attributes, 1);
          edited(own, file, attributes);
        },
      ),
    access: (...call) => fs.access(...call),
    readlink: (...call) => fs.readlink(...call),
    read: (...call) => fs.read(...call),
    commit: (...call) => fs.commit(...call),
    fsstat: (...call) => fs.fsstat(...call),
    fsinfo: (...call) => fs.fsinfo(...call),
    pathconf: (...call) => fs.pathconf(...call),
  };
}
