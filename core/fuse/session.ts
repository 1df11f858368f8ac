import { constants } from 'node:os';
import { isFsError, systemCode, toFsError } from '../fs/errors';
import type { Caller, FileSystem, Handle } from '../fs/file-system';
import type { Log } from '../fs/log';
import { readId } from './codec';
import type { FuseDevice } from './device';
import { errnoOf } from './errno';
import { handleOf, type Inode } from './inodes';
import { attributeOperations } from './operations/attributes';
import { directoryOperations } from './operations/directories';
import { fileOperations } from './operations/files';
import { lifecycleOperations } from './operations/lifecycle';
import { nameOperations } from './operations/names';
import { Opcode, REQUEST_HEADER_SIZE, ROOT_NODE } from './protocol';
import { type Operation, type Reply, Volume } from './volume';

/** The kernel does without whatever is missing here: extended attributes, flush on close, fallocate and the like. */
const operations: Record<number, Operation> = {
  ...lifecycleOperations,
  ...attributeOperations,
  ...nameOperations,
  ...fileOperations,
  ...directoryOperations,
};

/**
 * The kernel interrupts for any signal, a harmless timer's too, and few programs expect EINTR from a disk.
 * So only a wait that outlasts this is ended.
 */
const INTERRUPT_GRACE_MS = 1000;

const { EIO, ENOSYS, ENOTCONN } = constants.errno;

interface InFlight {
  node: number;
  abort: AbortController;
  onAnswered?: (() => void)[];
}

/** Answers the kernel's requests for one mount, any number at a time. */
export class FuseSession {
  /** Resolves when the kernel has let go of the mount, or after `close`. */
  readonly ended: Promise<void>;
  private readonly volume: Volume;
  private readonly inFlight = new Map<bigint, InFlight>();
  /** The kernel names no groups, but it lets in only the user who mounted. */
  private readonly groups = process.getgroups?.() ?? [];
  /** A signal is costly to make, so one that has not fired serves a later request. */
  private spare?: AbortController;
  private closing = false;
  private beginClosing: () => void = () => undefined;

  constructor(
    private readonly device: FuseDevice,
    fs: FileSystem,
    root: Handle,
    private readonly log: Log,
    maxInodes: number,
  ) {
    this.volume = new Volume(fs, root, (inode, code, parts) => this.notify(inode, code, parts), maxInodes);
    this.ended = new Promise<void>((resolve) => (this.beginClosing = resolve)).then(() => this.finish());
    device.listen((message) => this.receive(message), this.beginClosing);
  }

  /** Unmount first: a mount whose session is closed fails every call. */
  close(): Promise<void> {
    this.beginClosing();
    return this.ended;
  }

  private async finish(): Promise<void> {
    this.closing = true;
    for (const [unique, request] of this.inFlight) {
      this.answer(unique, ENOTCONN);
      request.abort.abort();
    }
    await Promise.all([this.volume.invalidator?.stop(), this.volume.pruner.stop()]);
    this.device.close();
    this.volume.releaseAll();
  }

  private receive(message: Buffer): void {
    const opcode = message.readUInt32LE(4);
    const node = readId(message, 16);
    const body = message.subarray(REQUEST_HEADER_SIZE);
    if (opcode === Opcode.forget) return this.volume.inodes.forget(node, readId(body, 0));
    if (opcode === Opcode.batchForget) return this.forgetMany(body);
    if (opcode === Opcode.interrupt) return this.interrupt(body.readBigUInt64LE(0));

    const unique = message.readBigUInt64LE(8);
    const operation = operations[opcode];
    const abort = this.spare ?? new AbortController();
    this.spare = undefined;
    this.inFlight.set(unique, { node, abort });
    if (this.closing || !operation) return this.answer(unique, this.closing ? ENOTCONN : ENOSYS);
    const caller: Caller = {
      uid: message.readUInt32LE(24),
      gid: message.readUInt32LE(28),
      groups: this.groups,
      signal: abort.signal,
    };
    void this.run(unique, operation, caller, node, body);
  }

  private async run(unique: bigint, operation: Operation, caller: Caller, node: number, body: Buffer): Promise<void> {
    try {
      // INIT and DESTROY name no node.
      const inode = this.volume.inodes.get(node || ROOT_NODE);
      this.answer(unique, 0, await operation(this.volume, { caller, inode, handle: handleOf(inode), body }));
    } catch (error) {
      const errno = errnoOf(toFsError(error).code);
      if (errno === EIO && !isFsError(error, 'UNREACHABLE')) this.log.warn({ error }, 'A file operation failed');
      this.answer(unique, errno);
    }
  }

  private answer(unique: bigint, errno: number, reply?: Reply): void {
    const request = this.inFlight.get(unique);
    if (!request) return;
    this.inFlight.delete(unique);
    if (!request.abort.signal.aborted) this.spare = request.abort;
    try {
      this.device.reply(unique, errno, Array.isArray(reply) ? reply : reply ? [reply] : []);
    } catch (error) {
      const nobodyWaits = systemCode(error) === 'ENOENT' || systemCode(error) === 'ENODEV';
      if (!nobodyWaits) this.log.error({ error }, 'The kernel refused a reply');
    }
    request.onAnswered?.forEach((wake) => wake());
  }

  private forgetMany(body: Buffer): void {
    for (let at = 8; at < body.length; at += 16) this.volume.inodes.forget(readId(body, at), readId(body, at + 8));
  }

  private interrupt(unique: bigint): void {
    const abort = (): void => this.inFlight.get(unique)?.abort.abort();
    if (this.inFlight.has(unique)) setTimeout(abort, INTERRUPT_GRACE_MS).unref();
  }

  /**
   * Waits out here for the requests that hold the inode's locks, rather than inside the kernel. A thread that waits
   * there cannot be killed, and a process killed then could never finish dying.
   */
  private async notify(inode: Inode, code: number, parts: Buffer[]): Promise<void> {
    const holders = [...this.inFlight.values()].filter(({ node }) => node === inode.node);
    await Promise.all(
      holders.map((request) => new Promise<void>((resolve) => (request.onAnswered ??= []).push(resolve))),
    );
    await this.device.notify(code, parts);
  }
}
