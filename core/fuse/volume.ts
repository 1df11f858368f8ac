import { toByteString } from '../fs/byte-string';
import { FsError } from '../fs/errors';
import type { Caller, Entry, FileSystem, Handle, Name } from '../fs/file-system';
import type { LiveFileSystem } from '../fs/live';
import { blank, ENTRY_SIZE, writeEntry } from './codec';
import { type Inode, InodeTable } from './inodes';
import { Invalidator, type Notify } from './invalidator';
import { Pruner } from './pruner';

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
  inode: Inode | undefined;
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
  readonly pruner: Pruner;
  private readonly openFiles = new Map<number, OpenFile>();
  private lastOpenId = 0;

  constructor(
    readonly fs: FileSystem,
    root: Handle,
    notify: Notify,
    maxInodes: number,
  ) {
    this.live = isLive(fs) ? fs : undefined;
    this.inodes = new InodeTable(root);
    this.invalidator = this.live && new Invalidator(this.live, this.inodes, notify);
    this.pruner = new Pruner(this.inodes, notify, maxInodes);
  }

  trustSeconds(): number {
    return this.live?.trustSeconds() ?? UNWATCHED_TRUST_SECONDS;
  }

  /** Writes an entry into a reply, and counts the lookup that the kernel will count. */
  introduce(directory: Inode, name: Name, { handle, attributes }: Entry, reply = blank(ENTRY_SIZE), at = 0): Buffer {
    const inode = this.inodes.remember(handle, attributes.type === 'directory');
    if (!inode.isDirectory) {
      inode.parent = directory.node;
      inode.name = toByteString(name);
    }
    this.pruner.inodeAdded();
    writeEntry(reply, at, inode.node, attributes, this.trustSeconds());
    return reply;
  }

  async requireAccess(caller: Caller, file: Handle, wanted: number): Promise<void> {
    const granted = await this.fs.access(caller, file, wanted);
    if ((granted & wanted) !== wanted) throw new FsError('ACCES');
  }

  /** A file is held until `release`; a directory needs no holding. */
  open(file?: Handle): number {
    const release = file && this.live?.holdOpen(file);
    const inode = file && this.inodes.find(file);
    if (inode) inode.opens++;
    this.openFiles.set(++this.lastOpenId, { inode, release });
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
    if (file?.inode) file.inode.opens--;
    file?.release?.();
  }

  /** The kernel drops the releases that it still owes when it unmounts. */
  releaseAll(): void {
    for (const openId of this.openFiles.keys()) this.release(openId);
  }
}
