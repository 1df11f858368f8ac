import { FsError } from '../fs/errors';
import type { Caller, Entry, FileSystem, Handle } from '../fs/file-system';
import type { LiveFileSystem } from '../fs/live';
import { blank, ENTRY_SIZE, writeEntry } from './codec';
import { type Inode, InodeTable } from './inodes';
import { Invalidator, type Notify } from './invalidator';

/** How long the kernel may keep an answer from a file system that cannot announce changes. */
const UNWATCHED_TRUST_SECONDS = 1;

export interface Request {
  caller: Caller;
  inode: Inode;
  handle: Handle;
  /** What follows the header. Nothing else uses these bytes, so they can be handed on. */
  body: Buffer;
}

export type Reply = Buffer | Buffer[] | void;
export type Operation = (volume: Volume, request: Request) => Promise<Reply>;

interface OpenFile {
  release: (() => void) | undefined;
  listingVerifier?: Buffer;
}

function isLive(fs: FileSystem): fs is LiveFileSystem {
  return 'subscribe' in fs;
}

/** A file system, together with what the kernel holds of it. */
export class Volume {
  readonly live: LiveFileSystem | undefined;
  readonly inodes: InodeTable;
  readonly invalidator: Invalidator | undefined;
  private readonly openFiles = new Map<number, OpenFile>();
  private lastOpenId = 0;

  constructor(
    readonly fs: FileSystem,
    root: Handle,
    notify: Notify,
  ) {
    this.live = isLive(fs) ? fs : undefined;
    this.inodes = new InodeTable(root);
    this.invalidator = this.live && new Invalidator(this.live, this.inodes, notify);
  }

  trustSeconds(): number {
    return this.live?.trustSeconds() ?? UNWATCHED_TRUST_SECONDS;
  }

  /** Writes an entry into a reply, and counts the lookup that the kernel will count. */
  introduce({ handle, attributes }: Entry, reply = blank(ENTRY_SIZE), at = 0): Buffer {
    const { node } = this.inodes.remember(handle, attributes.type === 'directory');
    writeEntry(reply, at, node, attributes, this.trustSeconds());
    return reply;
  }

  async requireAccess(caller: Caller, file: Handle, wanted: number): Promise<void> {
    const granted = await this.fs.access(caller, file, wanted);
    if ((granted & wanted) !== wanted) throw new FsError('ACCES');
  }

  /** A file is held until `release`; a directory needs no holding. */
  open(file?: Handle): number {
    this.openFiles.set(++this.lastOpenId, { release: file && this.live?.holdOpen(file) });
    return this.lastOpenId;
  }

  opened(openId: number): OpenFile {
    const file = this.openFiles.get(openId);
    if (!file) throw new FsError('STALE');
    return file;
  }

  release(openId: number): void {
    const file = this.openFiles.get(openId);
    this.openFiles.delete(openId);
    file?.release?.();
  }

  /** The kernel drops the releases that it still owes when it unmounts. */
  releaseAll(): void {
    for (const openId of this.openFiles.keys()) this.release(openId);
  }
}
