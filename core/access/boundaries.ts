import type { Attributes } from '../fs/attributes';
import { toByteString } from '../fs/byte-string';
import { FsError, unless } from '../fs/errors';
import type { Entry, Handle, Name } from '../fs/file-system';
import { DOT, DOT_DOT } from '../fs/names';
import { namesBelow } from './paths';
import type { Share } from './shares';
import type { Visit } from './visit';

const MAX_DEPTH = 2048;

function isSameFile(one: Attributes, other: Attributes): boolean {
  return one.fileId === other.fileId && one.fsid === other.fsid;
}

/** How many levels a directory lies below the export's root. STALE if it has been moved out. */
export async function depthOf({ fs, caller, share }: Visit, directory: Entry): Promise<number> {
  if (directory.handle.equals(share.root)) return 0;
  const root = await fs.getattr(caller, share.root);
  for (let at = directory, depth = 0; depth < MAX_DEPTH; depth++) {
    if (isSameFile(at.attributes, root)) return depth;
    const parent = await fs.lookup(caller, at.handle, DOT_DOT);
    if (isSameFile(parent.attributes, at.attributes)) break;
    at = parent;
  }
  throw new FsError('STALE');
}

/** Looks up `.` or `..`, never leaving the export. The result is unsealed. */
export async function lookUpDots(visit: Visit, name: Name): Promise<Entry> {
  const { fs, caller, share, handle } = visit;
  if (visit.isAtRoot || name.equals(DOT)) return { ...(await fs.lookup(caller, handle, DOT)), handle };
  const parent = await fs.lookup(caller, handle, DOT_DOT);
  if (share.isConfined) return parent;
  return (await depthOf(visit, parent)) === 0 ? { ...parent, handle: share.root } : parent;
}

async function leadsHere({ fs, caller, share, handle }: Visit, names: Name[]): Promise<boolean> {
  let at: Handle | undefined = share.root;
  for (const name of names) at &&= (await unless(fs.lookup(caller, at, name), 'NOENT', 'NOTDIR'))?.handle;
  return at?.equals(handle) ?? false;
}

/** The export, if any, whose root is this name in the visited directory. */
export async function nestedAt(visit: Visit, name: Name): Promise<Share | undefined> {
  for (const { share, names } of visit.share.nested.get(toByteString(name)) ?? []) {
    if (names.at(-1)?.equals(name) && (await leadsHere(visit, names.slice(0, -1)))) return share;
  }
  return undefined;
}

/** The nested exports that the visited file lies in, where the backend can tell. */
export async function nestedAround({ share, caller, handle }: Visit): Promise<Share[]> {
  const path = (await share.locate?.(caller, handle)) ?? [];
  const candidates = path[0] ? share.nested.get(toByteString(path[0])) : undefined;
  return candidates?.filter(({ names }) => namesBelow(names, path)).map((holder) => holder.share) ?? [];
}

/** Moving a nested export, or a folder above it, would take its files out from under its rules. */
export async function checkMovable(visit: Visit, name: Name): Promise<void> {
  for (const { names } of visit.share.nested.get(toByteString(name)) ?? []) {
    for (const [depth, step] of names.entries()) {
      if (step.equals(name) && (await leadsHere(visit, names.slice(0, depth)))) {
        throw new FsError('ACCES', 'the folder is, or holds, another export');
      }
    }
  }
}
