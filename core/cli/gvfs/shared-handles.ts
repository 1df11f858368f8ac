import { createHash } from 'node:crypto';
import type { NodeDescription } from '../../cache/api';
import { FsError, isFsError, unless } from '../../fs/errors';
import type { Caller, Handle } from '../../fs/file-system';
import type { Passage } from '../../fs/translate';
import type { UserCache } from './user-cache';

// A kernel has one handle for a file, whichever of its users looked it up, but each user's cache has handles of its
// own. So a file goes by the next hop's handle or, if it was made through a cache and had none at first, by that cache's.

const Kind = { nextHops: 0, makers: 1 } as const;

export function fromNextHop(remote: Handle): Handle {
  return Buffer.concat([Buffer.of(Kind.nextHops), remote]);
}

function fromMaker(local: Handle): Handle {
  return Buffer.concat([Buffer.of(Kind.makers), local]);
}

function describeIn({ cache }: UserCache, local: Handle | undefined): NodeDescription | undefined {
  try {
    return local && cache.describe(local);
  } catch (error) {
    if (isFsError(error, 'STALE')) return undefined;
    throw error;
  }
}

/** One user's cache, under the handles that all users share. Other users' caches give only handles and names. */
export class SharedHandles implements Passage {
  readonly fs: Passage['fs'];

  constructor(
    private readonly caller: Caller,
    private readonly own: UserCache,
    private readonly others: UserCache[],
  ) {
    this.fs = own.cache.fs;
  }

  async inward(shared: Handle): Promise<Handle> {
    const handle = shared.subarray(1);
    if (shared[0] === Kind.nextHops) return this.find(handle);
    if (describeIn(this.own, handle)) return handle;
    const remote = this.others.map((other) => describeIn(other, handle)).find(Boolean)?.remote;
    if (!remote) throw new FsError('STALE');
    return this.find(remote);
  }

  outward(local: Handle): Handle {
    const { remote, madeHere } = this.own.cache.describe(local);
    if (madeHere || !remote) return fromMaker(local);
    for (const other of this.others) {
      const theirs = other.cache.localHandleOf(remote);
      if (theirs && describeIn(other, theirs)?.madeHere) return fromMaker(theirs);
    }
    return fromNextHop(remote);
  }

  fileIdOf(shared: Handle): bigint {
    return createHash('sha256').update(shared).digest().readBigUInt64BE() >> 1n;
  }

  /** A file that only others have looked up is looked up by its name there, with this user's own rights. */
  private async find(remote: Handle, guides = this.others): Promise<Handle> {
    const { cache } = this.own;
    for (const guide of cache.localHandleOf(remote) ? [] : guides) {
      const place = describeIn(guide, guide.cache.localHandleOf(remote))?.place;
      const parent = describeIn(guide, place?.directory)?.remote;
      if (!place || !parent) continue;
      const lookingUp = this.find(parent, [guide]).then((found) => cache.fs.lookup(this.caller, found, place.name));
      await unless(lookingUp, 'NOENT', 'STALE');
      if (cache.localHandleOf(remote)) break;
    }
    const local = cache.localHandleOf(remote);
    if (!local) throw new FsError('STALE');
    return local;
  }
}
