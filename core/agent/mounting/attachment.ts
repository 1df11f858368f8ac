import type { Handle } from '../../fs/file-system';
import type { LiveFileSystem } from '../../fs/live';
import type { Log } from '../../fs/log';

export interface AttachOptions {
  workspaceId: string;
  workspaceName: string;
  fs: LiveFileSystem;
  root: Handle;
  /** The real path of an empty folder. */
  mountPoint: string;
  /** Where macOS's `._*` and `.DS_Store` files are kept. Without it they go to the server. */
  finderFolder?: string;
  log: Log;
}

/** What serves a mount to the kernel. */
export interface Attachment {
  /** Resolves when the mount is gone, whoever unmounted it. */
  readonly ended: Promise<void>;
  /** Stops serving. The folder is detached first. */
  close(): Promise<void>;
}
