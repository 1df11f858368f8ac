import { fromByteString } from '../../fs/byte-string';
import { isFsError, unless } from '../../fs/errors';
import type { Entry, Handle } from '../../fs/file-system';
import { conflict, hasVersion, type KnownFile, type Outcome } from './change';
import type { Create, Link, Remove, Rename, Slot } from './operation';
import { GONE, isGone, knownFile, type ReplayContext } from './replay-context';

type Occupant = Entry | 'nothing' | 'no-directory';

function locate(context: ReplayContext, { directory, name }: Slot): [Handle, Buffer] {
  return [knownFile(context, directory).handle, fromByteString(name)];
}

async function occupantOf(context: ReplayContext, slot: Slot): Promise<Occupant> {
  try {
    return await context.fs.lookup(context.caller, ...locate(context, slot));
  } catch (error) {
    if (isFsError(error, 'NOENT')) return 'nothing';
    if (isGone(error)) return 'no-directory';
    throw error;
  }
}

function holds(occupant: Occupant, file: KnownFile): occupant is Entry {
  return typeof occupant !== 'string' && occupant.handle.equals(file.handle);
}

async function doneWith({ fs, caller }: ReplayContext, { handle }: KnownFile): Promise<Outcome> {
  const attributes = await unless(fs.getattr(caller, handle), ...GONE, 'ACCES');
  return { status: 'done', current: false, file: attributes && { handle, attributes } };
}

function make(context: ReplayContext, { at, type, settings, target = '' }: Create): Promise<Entry> {
  const { fs, caller } = context;
  const place = locate(context, at);
  if (type === 'file') return fs.create(caller, ...place, { kind: 'guarded', attributes: settings });
  if (type === 'directory') return fs.mkdir(caller, ...place, { mode: settings.mode });
  if (type === 'symlink') return fs.symlink(caller, ...place, fromByteString(target), {});
  return fs.mknod(caller, ...place, { type }, { mode: settings.mode });
}

/** Folders of one name merge. Anything else is taken over only after a lost reply, and only if it holds no data. */
async function canAdopt(context: ReplayContext, operation: Create, found: Entry, retry: boolean): Promise<boolean> {
  if (found.attributes.type !== operation.type) return false;
  if (operation.type === 'directory') return true;
  if (!retry) return false;
  if (operation.type !== 'symlink') return found.attributes.size === 0n;
  const target = await context.fs.readlink(context.caller, found.handle);
  return target.equals(fromByteString(operation.target ?? ''));
}

export async function applyCreate(context: ReplayContext, operation: Create, retry: boolean): Promise<Outcome> {
  try {
    const { handle, attributes } = await make(context, operation);
    return { status: 'done', current: true, file: { handle, attributes } };
  } catch (error) {
    if (isFsError(error, ...GONE, 'NOENT')) return conflict('no-directory');
    if (!isFsError(error, 'EXIST')) throw error;
  }
  const found = await occupantOf(context, operation.at);
  if (typeof found === 'string' || !(await canAdopt(context, operation, found, retry))) return conflict('taken');
  const { fs, caller } = context;
  let { attributes } = found;
  if (retry && operation.type !== 'symlink') {
    // The first attempt may have stopped before it set the mode.
    attributes =
      (await unless(fs.setattr(caller, found.handle, operation.settings), 'PERM', 'ACCES'))?.after ?? attributes;
  }
  return { status: 'done', current: true, resumed: true, file: { handle: found.handle, attributes } };
}

export async function applyLink(context: ReplayContext, { node, at }: Link): Promise<Outcome> {
  const file = knownFile(context, node);
  try {
    await context.fs.link(context.caller, file.handle, ...locate(context, at));
  } catch (error) {
    if (!isFsError(error, 'EXIST', 'NOENT', ...GONE)) throw error;
    const found = await occupantOf(context, at);
    if (found === 'no-directory') return conflict(found);
    if (!holds(found, file)) return conflict(error.code === 'EXIST' ? 'taken' : 'gone');
  }
  return doneWith(context, file);
}

export async function applyRemove(context: ReplayContext, { node, from }: Remove, retry: boolean): Promise<Outcome> {
  const { fs, caller } = context;
  const file = knownFile(context, node);
  const found = await occupantOf(context, from);
  const gone: Outcome = { status: 'done', current: false };
  if (typeof found === 'string') return gone;
  // After a lost reply, another file under the name was made since ours was removed.
  if (!holds(found, file)) return retry ? gone : conflict('changed');
  if (!hasVersion(found.attributes, file.version)) return conflict('changed');
  const isDirectory = found.attributes.type === 'directory';
  try {
    await unless(fs[isDirectory ? 'rmdir' : 'remove'](caller, ...locate(context, from)), 'NOENT');
  } catch (error) {
    if (isFsError(error, 'NOTEMPTY', 'EXIST')) return conflict('not-empty');
    throw error;
  }
  return !isDirectory && found.attributes.nlink > 1 ? doneWith(context, file) : gone;
}

export async function applyRename(context: ReplayContext, operation: Rename): Promise<Outcome> {
  const { node, from, at, replaces, isDirectory } = operation;
  const file = knownFile(context, node);
  const expected = replaces === undefined ? undefined : context.known.get(replaces);
  const [source, target] = await Promise.all([occupantOf(context, from), occupantOf(context, at)]);
  if (holds(target, file) && !holds(source, file)) return { status: 'done', current: false, file: target };
  if (!holds(source, file)) return conflict('moved');
  if (target === 'no-directory') return conflict(target);
  if (target === 'nothing') {
    if (expected?.version) return conflict('target-gone');
  } else if (!expected || !holds(target, expected) || !hasVersion(target.attributes, expected.version)) {
    return conflict('taken');
  }
  try {
    await context.fs.rename(context.caller, ...locate(context, from), ...locate(context, at));
  } catch (error) {
    if (isFsError(error, 'NOTEMPTY', 'EXIST', 'ISDIR', 'NOTDIR')) return conflict('taken');
    if (isFsError(error, 'NOENT', ...GONE)) {
      return conflict((await occupantOf(context, at)) === 'no-directory' ? 'no-directory' : 'moved');
    }
    // Somebody has moved the destination into this very folder.
    if (isFsError(error, 'INVAL') && isDirectory && from.directory !== at.directory) return conflict('moved');
    throw error;
  }
  return doneWith(context, file);
}
