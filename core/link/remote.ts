import type { FileSystem, Handle } from '../fs/file-system';
import type { RpcChannel } from '../rpc/channel';

/** One live connection to a server, with the workspace's path mounted. Once it has ended, make another. */
export interface Remote {
  fs: FileSystem;
  root: Handle;
  /** Nothing may be changed, whatever the server would allow. */
  readOnly?: boolean;
  /** The channel under `fs`, for NULL calls and the extension program. */
  channel: RpcChannel;
  /** Bytes that have crossed so far. Growth of `received` shows that a slow link is alive. */
  traffic(): { sent: number; received: number };
  /** Resolves, and never rejects, when the connection ends for any reason. */
  closed: Promise<void>;
  /** Calls in flight fail with `UNREACHABLE`. */
  close(): void;
}

/** Rejects with a `UserError`: `unreachable`, `key`, `not-exported`, `denied` or `usage`. */
export type Dial = () => Promise<Remote>;
