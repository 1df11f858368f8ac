/** The numbers of <linux/fuse.h>. Structures are in the machine's byte order, taken to be little-endian. */
export const PROTOCOL = { major: 7, minor: 31, oldestMinor: 23 } as const;

export const ROOT_NODE = 1;
export const MAX_WRITE = 1 << 20;
export const REQUEST_HEADER_SIZE = 40;
export const REPLY_HEADER_SIZE = 16;

export const Opcode = {
  lookup: 1,
  forget: 2,
  getattr: 3,
  setattr: 4,
  readlink: 5,
  symlink: 6,
  mknod: 8,
  mkdir: 9,
  unlink: 10,
  rmdir: 11,
  rename: 12,
  link: 13,
  open: 14,
  read: 15,
  write: 16,
  statfs: 17,
  release: 18,
  fsync: 20,
  init: 26,
  opendir: 27,
  readdir: 28,
  releasedir: 29,
  fsyncdir: 30,
  access: 34,
  create: 35,
  interrupt: 36,
  destroy: 38,
  batchForget: 42,
  readdirplus: 44,
  rename2: 45,
} as const;

export const Feature = {
  asyncRead: 1 << 0,
  atomicTruncate: 1 << 3,
  bigWrites: 1 << 5,
  autoInvalidateData: 1 << 12,
  readdirplus: 1 << 13,
  parallelDirectoryOperations: 1 << 18,
  maxPages: 1 << 22,
  cacheSymlinks: 1 << 23,
} as const;

export const SetattrField = {
  mode: 1 << 0,
  uid: 1 << 1,
  gid: 1 << 2,
  size: 1 << 3,
  atime: 1 << 4,
  mtime: 1 << 5,
  openFile: 1 << 6,
  atimeNow: 1 << 7,
  mtimeNow: 1 << 8,
} as const;

export const OpenReply = { keepCache: 1 << 1, cacheDirectory: 1 << 3 } as const;

export const Notification = { inode: 2, entry: 3 } as const;

/** Among an open's flags when the kernel opens the file to run it. */
export const OPEN_TO_EXECUTE = 0x20;
/** Among a write's flags when it comes from a memory mapping. */
export const WRITE_FROM_PAGE_CACHE = 1;
export const RENAME_NOREPLACE = 1;
