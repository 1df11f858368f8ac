import { type ByteString, fromByteString, toByteString } from '../fs/byte-string';
import { FsError, isFsError, messageOf, unless } from '../fs/errors';
import { Access, type Caller, type FileSystem, type Handle, type Name } from '../fs/file-system';
import { DOT, DOT_DOT } from '../fs/names';
import { Recent } from '../fs/recent';
import { translated } from '../fs/translate';
import { UserError } from '../fs/user-error';
import { firstToOpen } from '../rpc/race';
import { withoutExtension } from './plain-only';
import type { Dial, Remote } from './remote';

/** A server that is merely slow keeps its place in the list, and a dead one does not hold up the next for long. */
const HEAD_START_MS = 1500;
const REMEMBERED_HANDLES = 100_000;
const ROOT: ByteString = '.';

function parentOf(path: ByteString): ByteString {
  return path === ROOT ? ROOT : path.slice(0, path.lastIndexOf('/'));
}

function pathOf(directory: ByteString, name: Name): ByteString {
  if (name.equals(DOT)) return directory;
  return name.equals(DOT_DOT) ? parentOf(directory) : `${directory}/${toByteString(name)}`;
}

/**
 * Replicas agree on paths and on nothing else, so here a file's handle is its path. Such a handle may be longer than
 * NFS allows, and is only for a cache to keep.
 */
function byPath({ fs, root }: Remote): FileSystem {
  const known = new Recent<ByteString, Handle>(REMEMBERED_HANDLES);
  const find = async (caller: Caller, path: ByteString, afresh: boolean): Promise<Handle> => {
    if (path === ROOT) return root;
    if (!path.startsWith(`${ROOT}/`)) throw new FsError('STALE');
    const remembered = afresh ? undefined : known.get(path);
    if (remembered) return remembered;
    const parent = parentOf(path);
    const name = fromByteString(path.slice(parent.length + 1));
    const entry = await unless(fs.lookup(caller, await find(caller, parent, afresh), name), 'NOENT', 'NOTDIR');
    if (!entry) throw new FsError('STALE');
    return known.set(path, entry.handle);
  };
  const outward = (inner: Handle, directory: Handle, name: Name): Handle => {
    const path = pathOf(toByteString(directory), name);
    known.set(path, inner);
    return fromByteString(path);
  };
  const paths = translated(async (caller, effect, work) => {
    if (effect === 'changes') throw new FsError('ROFS');
    const attempt = (afresh: boolean): ReturnType<typeof work> =>
      work({ fs, outward, inward: (outer) => find(caller, toByteString(outer), afresh) });
    // Replicas are kept alike by copying, which puts new files under old names.
    return attempt(false).catch((error: unknown) => {
      if (!isFsError(error, 'STALE')) throw error;
      return attempt(true);
    });
  });
  const reading = Access.read | Access.lookup | Access.execute;
  return { ...paths, access: (caller, file, wanted) => paths.access(caller, file, wanted & reading) };
}

function explain(errors: unknown[]): UserError {
  const kinds = errors.map((error) => (error instanceof UserError ? error.kind : 'unreachable'));
  // While one of them may yet come back, it is worth trying again.
  const kind = kinds.includes('unreachable') ? 'unreachable' : (kinds[0] ?? 'unreachable');
  return new UserError(kind, `None of the replicas can be used. ${errors.map(messageOf).join(' ')}`);
}

/** Connects to the first of several servers that answers. Its handles hold for all of them, and it is read-only. */
export async function dialReplicas(servers: Dial[]): Promise<Remote> {
  const remote = await firstToOpen(servers, HEAD_START_MS, (late) => late.close()).catch((error: AggregateError) => {
    throw explain(error.errors);
  });
  // A server proxy's change notices name files by its own handles.
  const channel = withoutExtension(remote.channel);
  return { ...remote, fs: byPath(remote), root: fromByteString(ROOT), channel, readOnly: true };
}
