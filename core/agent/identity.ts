import type { Identity } from '../fs/file-system';

/** Windows has no such ids. */
const NOBODY = 65534;

export function localIdentity(): Identity {
  return { uid: process.getuid?.() ?? NOBODY, gid: process.getgid?.() ?? NOBODY, groups: process.getgroups?.() ?? [] };
}
