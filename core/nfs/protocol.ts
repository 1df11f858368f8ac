import type { FileType } from '../fs/attributes';
import type { Stability } from '../fs/file-system';

// The numbers of RFC 1813. A value's place in a list is its number on the wire.

export const NFS = { program: 100_003, version: 3 } as const;
export const MOUNT = { program: 100_005, version: 3 } as const;

export const NFS_PORT = 2049;

export const NfsProcedure = {
  getattr: 1,
  setattr: 2,
  lookup: 3,
  access: 4,
  readlink: 5,
  read: 6,
  write: 7,
  create: 8,
  mkdir: 9,
  symlink: 10,
  mknod: 11,
  remove: 12,
  rmdir: 13,
  rename: 14,
  link: 15,
  readdir: 16,
  readdirplus: 17,
  fsstat: 18,
  fsinfo: 19,
  pathconf: 20,
  commit: 21,
} as const;

export type NfsProcedureName = keyof typeof NfsProcedure;

export const MountProcedure = { mount: 1, dump: 2, unmount: 3, unmountAll: 4, exports: 5 } as const;

export const OK = 0;

export const FILE_TYPES: readonly (FileType | undefined)[] = [
  undefined,
  'file',
  'directory',
  'block',
  'character',
  'symlink',
  'socket',
  'fifo',
];
export const STABILITIES: readonly Stability[] = ['unstable', 'data', 'file'];
export const CREATE_KINDS = ['unchecked', 'guarded', 'exclusive'] as const;
export const TIME_CHANGES = ['keep', 'now', 'given'] as const;

export const FsProperty = { hardLinks: 1, symlinks: 2, homogeneous: 8, canSetTime: 16 } as const;

export const MAX_HANDLE_BYTES = 64;
export const VERIFIER_BYTES = 8;
export const MAX_MOUNT_PATH_BYTES = 1024;
export const MAX_HOST_NAME_BYTES = 255;

// The protocol leaves these open; they are our own limits.

/** The longest name or symlink target that is passed on. */
export const MAX_PATH_BYTES = 4096;
/** The most data in one READ or WRITE. */
export const MAX_TRANSFER_BYTES = 4 * 1024 * 1024;
export const MAX_LISTING_BYTES = 1024 * 1024;

/** For turning a number of entries into a size of reply, and back. */
export const TYPICAL_ENTRY_BYTES = { plain: 36, withDetails: 168 } as const;
