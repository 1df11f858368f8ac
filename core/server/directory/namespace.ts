import type { BigIntStats } from 'node:fs';
import type { Attributes, Transition } from '../../fs/attributes';
import type { ByteString } from '../../fs/byte-string';
import { FsError, isFsError, unless } from '../../fs/errors';
import { Access, type Caller, type Entry, type Handle } from '../../fs/file-system';
import type { NewName } from './creation';
import { holding, Pin } from './pin';
import { isSameInode } from './stats';
import { system } from './system';
import type { Volume } from './volume';

export async function parentEntry({ tree, handles }: Volume, directory: Pin): Promise<Entry> {
  if (isSameInode(directory.stats, tree.root.stats)) {
    return { handle: handles.root, attributes: tree.attributes(directory.stats) };
  }
  return holding(await Pin.open(directory.child('..')), async (parent) => ({
    handle: await handles.ofDirectory(parent),
    attributes: tree.attributes(parent.stats),
  }));
}

export async function childEntry({ tree, handles }: Volume, directory: Pin, name: ByteString): Promise<Entry> {
  tree.checkDepth(directory, name);
  const stats = await tree.stat(directory, name);
  if (!stats) throw new FsError('NOENT');
  return handles.entry(stats, handles.placeIn(directory, name));
}

/** Checks that the caller may take the name away from what it leads to, and returns that if there is anything. */
async function vetUnlink(volume: Volume, { caller, directory, name }: NewName): Promise<BigIntStats | undefined> {
  const { tree, handles, rights } = volume;
  rights.check(caller, directory.stats, Access.lookup);
  const stats = await unless(system.lstat(directory.child(name)), 'NOENT');
  if (!stats) return undefined;
  rights.check(caller, directory.stats, Access.delete);
  rights.checkUnlink(caller, directory.stats, stats);
  if (stats.isDirectory() && (tree.isSecret(stats) || tree.leadsToSecrets(directory, name))) {
    throw new FsError('ACCES', "the folder holds the server's own state");
  }
  await handles.observe(stats, handles.placeIn(directory, name));
  return stats;
}

export async function removeName(volume: Volume, target: NewName, call: 'unlink' | 'rmdir'): Promise<Transition> {
  const { tree, handles, search, locks, durability } = volume;
  const { directory, name } = target;
  const transition = await locks.hold([directory], async () => {
    const before = directory.stats;
    const stats = await vetUnlink(volume, target);
    if (!stats) throw new FsError('NOENT');
    await search.moving(async () => {
      await system[call](directory.child(name));
      handles.unlinked(stats, handles.placeIn(directory, name));
    });
    return tree.transition(before, await directory.refresh());
  });
  await durability.sync(directory);
  return transition;
}

async function move(volume: Volume, from: NewName, to: NewName): Promise<BigIntStats> {
  const { tree, places, handles, listings, search, rights } = volume;
  const moved = await vetUnlink(volume, from);
  if (!moved) throw new FsError('NOENT');
  const replaced = await vetUnlink(volume, to);
  if (replaced && isSameInode(moved, replaced)) return moved;
  rights.check(to.caller, to.directory.stats, Access.extend);
  if (moved.isDirectory() && !isSameInode(from.directory.stats, to.directory.stats)) {
    rights.checkReparent(from.caller, moved);
  }
  const id = tree.idOf(moved);
  const [oldPlace, newPlace] = [handles.placeIn(from.directory, from.name), handles.placeIn(to.directory, to.name)];
  await search.moving(async () => {
    places.add(id, newPlace, 'second');
    try {
      await system.rename(from.directory.child(from.name), to.directory.child(to.name));
    } catch (error) {
      places.drop(id, newPlace);
      throw isFsError(error, 'EXIST') ? new FsError('NOTEMPTY') : error;
    }
    places.add(id, newPlace, 'first');
    places.drop(id, oldPlace);
    if (replaced) handles.unlinked(replaced, newPlace);
    if (moved.isDirectory()) search.folderMoved(to.directory, to.name);
  });
  listings.added(to.directory, to.name);
  return moved;
}

export async function rename(
  volume: Volume,
  from: NewName,
  to: NewName,
): Promise<{ from: Transition; to: Transition }> {
  const { tree, handles, locks, durability } = volume;
  tree.checkDepth(to.directory, to.name);
  const isWithinOne = isSameInode(from.directory.stats, to.directory.stats);
  const { moved, ...transitions } = await locks.hold([from.directory, to.directory], async () => {
    const [fromBefore, toBefore] = [from.directory.stats, to.directory.stats];
    const moved = await move(volume, from, to);
    const source = tree.transition(fromBefore, await from.directory.refresh());
    return { moved, from: source, to: isWithinOne ? source : tree.transition(toBefore, await to.directory.refresh()) };
  });
  await durability.syncAll(isWithinOne ? [to.directory] : [from.directory, to.directory]);
  await handles.preserve(moved);
  return transitions;
}

export async function link(
  { tree, places, handles, listings, locator, locks, rights, durability }: Volume,
  file: Handle,
  { caller, directory, name }: NewName,
): Promise<{ attributes: Attributes; directory: Transition }> {
  tree.checkDepth(directory, name);
  await locator.using(caller, file, async ({ stats }) => {
    if (stats.isDirectory()) throw new FsError('PERM');
  });
  return locator.usingName(caller, file, async (pin, oldDirectory, oldName) => {
    const linked = await locks.hold([oldDirectory, directory, pin], async () => {
      const before = directory.stats;
      if (before.nlink === 0n) throw new FsError('STALE');
      rights.check(caller, before, Access.extend);
      rights.checkLink(caller, pin.stats);
      const path = directory.child(name);
      const source = await tree.stat(oldDirectory, oldName);
      if (!source || !isSameInode(source, pin.stats)) return undefined;
      await system.link(oldDirectory.child(oldName), path);
      if (!isSameInode(await system.lstat(path), pin.stats)) {
        await system.unlink(path);
        return undefined;
      }
      places.add(tree.idOf(pin.stats), handles.placeIn(directory, name), 'second');
      listings.added(directory, name);
      const attributes = tree.attributes(await pin.refresh());
      return { attributes, directory: tree.transition(before, await directory.refresh()) };
    });
    if (!linked) return undefined;
    await durability.syncAll([pin, directory]);
    await handles.preserve(pin.stats);
    return linked;
  });
}

export async function readLink({ tree, locator }: Volume, caller: Caller, handle: Handle): Promise<Buffer> {
  await locator.using(caller, handle, async ({ stats }) => {
    if (!stats.isSymbolicLink()) throw new FsError('INVAL');
  });
  return locator.usingName(caller, handle, async (pin, directory, name) => {
    const target = await unless(system.readlink(directory.child(name)), 'NOENT', 'INVAL');
    const stats = await tree.stat(directory, name);
    return stats && isSameInode(stats, pin.stats) ? target : undefined;
  });
}
