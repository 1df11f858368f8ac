import type { MountEntry } from './mount-table';
import type { Command } from './programs';

export interface NfsTarget {
  host: string;
  port: number;
  /** The only name under which the workspace is exported. */
  label: string;
  mountPoint: string;
}

/** What differs between the NFS clients of Linux, macOS and Windows. */
export interface NfsClientAdapter {
  /**
   * What shows that a call comes from the owner, besides a handle. Linux's kernel sends the uid from a reserved port.
   * macOS's does so from any port, and Windows has no uid to send.
   */
  proof: 'reserved-port' | 'uid' | 'none';
  /** Mounting and unmounting take root. */
  needsRoot: boolean;
  /** It litters every folder with `._*` and `.DS_Store`. */
  writesFinderFiles: boolean;
  /** Port 0 is any free one. */
  endpoint(workspaceId: string): { host: string; port: number; portmapperPort?: number };
  /** Rejects with a `UserError` if the client is not installed. */
  check(): Promise<void>;
  /** Every mount is hard, because a soft one can lose writes. */
  mount(target: NfsTarget): Command;
  unmount(mount: MountEntry, force: boolean): Command;
  /** Has the kernel hand over the writes that it holds. */
  flush(mountPoint: string): Command | undefined;
  /** What to do, by what the mount command printed. */
  remedies: [RegExp, string][];
  /** Matches what the unmount command prints while programs use the folder. */
  busy: RegExp;
}

export const LOOPBACK = '127.0.0.1';

/** We cannot tell the kernel's attribute cache of changes, so it is short. */
export function unixOptions(port: number): string {
  return `vers=3,port=${port},mountport=${port},hard,actimeo=1,nosuid,nodev`;
}
