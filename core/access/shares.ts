import { FsError } from '../fs/errors';
import type { FileSystem, Handle, Identity, Name } from '../fs/file-system';
import { namesBelow, normalNames } from './paths';
import type { Export } from './policy';
import { Seal, tagOf } from './seal';

/** An export, with the files behind it. */
export interface BackedExport {
  exported: Export;
  fs: FileSystem;
  root: Handle;
  /** The export's path without symlinks. */
  realPath: Buffer;
  /** Whether `fs` itself keeps `..` from leading above `root`. */
  isConfined: boolean;
  /** Set where root gets no more than this user's rights. */
  rootActsAs?: Identity;
}

export interface Share extends BackedExport {
  seal: Seal;
  /** The exports that lie under this one, and the names that lead to them. */
  nested: { share: Share; names: Name[] }[];
}

/** Finds exports by handle and by path. */
export class Shares {
  readonly all: Share[];
  private readonly byTag = new Map<number, Share[]>();

  constructor(exports: BackedExport[], secret: Buffer) {
    this.all = exports.map((backed) => ({ ...backed, seal: new Seal(secret, backed.exported.path), nested: [] }));
    const located = this.all.map((share) => ({ share, path: normalNames(share.realPath) }));
    for (const outer of located) {
      const { seal, nested } = outer.share;
      this.byTag.set(seal.tag, [...(this.byTag.get(seal.tag) ?? []), outer.share]);
      for (const { share, path } of located) {
        const names = namesBelow(outer.path, path);
        if (names?.length) nested.push({ share, names });
      }
    }
  }

  open(sealed: Handle): { share: Share; handle: Handle } {
    for (const share of this.byTag.get(tagOf(sealed)) ?? []) {
      const handle = share.seal.unwrap(sealed);
      if (handle) return { share, handle };
    }
    // It may be forged, or from a withdrawn export or a lost secret. Clients recover from STALE alone.
    throw new FsError('STALE');
  }

  /** The exports that hold the path, the nearest first. */
  holding(path: Buffer): { share: Share; names: Name[] }[] {
    const wanted = normalNames(path);
    const found = this.all.flatMap((share) => {
      const [written, real] = [normalNames(share.exported.path), normalNames(share.realPath)];
      const names = namesBelow(written, wanted) ?? namesBelow(real, wanted);
      return names ? [{ share, names }] : [];
    });
    return found.sort((one, other) => one.names.length - other.names.length);
  }
}
