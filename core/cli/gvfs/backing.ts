import type { Export } from '../../access/policy';
import { MAX_INNER_HANDLE_BYTES } from '../../access/seal';
import type { BackedExport } from '../../access/shares';
import { isFsError } from '../../fs/errors';
import type { FileSystem, Handle } from '../../fs/file-system';
import { translated } from '../../fs/translate';
import type { Aliases } from '../../nfs/v2/handles';
import type { Roots } from './roots';

/** The first byte of a handle that the guard gets to seal. */
const Kind = { root: 0, whole: 1, alias: 2 } as const;
const ROOT = Buffer.of(Kind.root);

/** What stands behind an export, given the next hop's handle for its root. */
export type Source = (path: Buffer, nextRoot: Handle) => { fs: FileSystem; root: Handle };

/**
 * The guard wants each export's root at the start, and the next hop's is not known until somebody mounts it, so the
 * root gets a fixed handle. Each proxy in a chain makes handles longer, so those that outgrow NFS get an alias.
 */
export function backExport(exported: Export, roots: Roots, source: Source, aliases: Aliases): BackedExport {
  const { path } = exported;
  const files = translated(async (caller, _effect, work) => {
    const { fs, root } = source(path, await roots.rootOf(caller, path));
    const inward = (outer: Handle): Handle => {
      if (outer[0] === Kind.root) return root;
      return outer[0] === Kind.alias ? aliases.handleOf(outer.subarray(1)) : outer.subarray(1);
    };
    const outward = (inner: Handle): Handle => {
      if (inner.equals(root)) return ROOT;
      const fits = inner.length < MAX_INNER_HANDLE_BYTES;
      return Buffer.concat(fits ? [Buffer.of(Kind.whole), inner] : [Buffer.of(Kind.alias), aliases.aliasOf(inner)]);
    };
    return work({ fs, inward, outward }).catch((error: unknown) => {
      if (isFsError(error, 'STALE')) roots.doubt(path);
      throw error;
    });
  });
  return { exported, fs: files, root: ROOT, realPath: path, isConfined: false };
}
