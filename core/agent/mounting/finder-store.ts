import { createHash, randomBytes } from 'node:crypto';
import * as fs from 'node:fs';
import { dirname, join } from 'node:path';
import { forceToDisk } from '../../cache/content/disk';
import { type AttributeChanges, type Attributes, NO_DEVICE, type Timestamp } from '../../fs/attributes';
import { FsError, systemCode, toFsError } from '../../fs/errors';
import type { Handle, Identity, Name } from '../../fs/file-system';
import { refuseNewerNamesake } from '../../server/state-files';

const HANDLE_PREFIX = Buffer.from('finder:');
const ID_BYTES = 16;

/** A file starts with its mode and the verifier of its exclusive create. */
const HEADER = { mode: 0, verifier: 4, length: 12 };

/** Far above the cache's own file ids. */
const FIRST_FILE_ID = 1n << 62n;

function digest(bytes: Buffer): string {
  return createHash('sha256').update(bytes).digest('hex').slice(0, 32);
}

function toDate(time: Timestamp | 'now'): Date {
  return time === 'now' ? new Date() : new Date(Number(time / 1_000_000n));
}

export function isLocalHandle(handle: Handle): boolean {
  return (
    handle.length === HANDLE_PREFIX.length + ID_BYTES && HANDLE_PREFIX.equals(handle.subarray(0, HANDLE_PREFIX.length))
  );
}

/**
 * Small files that belong to a workspace's folders and stay on this computer. `names/FOLDER/NAME` holds a random
 * handle, which names a file in `files/`. No step waits, so no two calls overlap.
 */
export class FinderStore {
  constructor(
    private readonly folder: string,
    private readonly owner: Identity,
    private readonly fsid: bigint,
  ) {
    refuseNewerNamesake(folder);
  }

  find(directory: Handle, name: Name): Handle | undefined {
    const path = this.namePath(directory, name);
    const handle = fs.existsSync(path) ? fs.readFileSync(path) : undefined;
    return handle && isLocalHandle(handle) && fs.existsSync(this.filePath(handle)) ? handle : undefined;
  }

  create(directory: Handle, name: Name, verifier?: Buffer): Handle {
    const handle = Buffer.concat([HANDLE_PREFIX, randomBytes(ID_BYTES)]);
    const header = Buffer.alloc(HEADER.length);
    header.writeUInt32BE(0o644, HEADER.mode);
    verifier?.copy(header, HEADER.verifier);
    this.put(this.filePath(handle), header);
    this.put(this.namePath(directory, name), handle);
    return handle;
  }

  wasCreatedWith(handle: Handle, verifier: Buffer): boolean {
    return this.using(handle, (file) => this.header(file).subarray(HEADER.verifier).equals(verifier));
  }

  attributes(handle: Handle): Attributes {
    return this.using(handle, (file) => {
      const mode = this.header(file).readUInt32BE(HEADER.mode);
      const stats = fs.fstatSync(file, { bigint: true });
      const size = stats.size - BigInt(HEADER.length);
      const { uid, gid } = this.owner;
      const times = { atime: stats.atimeNs, mtime: stats.mtimeNs, ctime: stats.ctimeNs };
      const ids = { fsid: this.fsid, fileId: this.fileId(handle), device: NO_DEVICE };
      return { type: 'file', mode, nlink: 1, uid, gid, size, used: size, ...ids, ...times };
    });
  }

  fileId(handle: Handle): bigint {
    return FIRST_FILE_ID + (handle.readBigUInt64BE(HANDLE_PREFIX.length) >> 4n);
  }

  change(handle: Handle, { mode, size, atime, mtime }: AttributeChanges): void {
    this.using(handle, (file) => {
      if (size !== undefined) fs.ftruncateSync(file, HEADER.length + Number(size));
      const before = fs.fstatSync(file);
      if (mode !== undefined) {
        const header = this.header(file);
        header.writeUInt32BE(mode & 0o777, HEADER.mode);
        fs.writeSync(file, header, 0, header.length, 0);
      }
      fs.futimesSync(
        file,
        atime === undefined ? before.atime : toDate(atime),
        mtime === undefined ? before.mtime : toDate(mtime),
      );
    });
  }

  read(handle: Handle, offset: bigint, count: number): Buffer {
    const data = Buffer.alloc(count);
    return this.using(handle, (file) =>
      data.subarray(0, fs.readSync(file, data, 0, count, HEADER.length + Number(offset))),
    );
  }

  write(handle: Handle, offset: bigint, data: Buffer): number {
    return this.using(handle, (file) => fs.writeSync(file, data, 0, data.length, HEADER.length + Number(offset)));
  }

  async flush(handle: Handle): Promise<void> {
    this.using(handle, () => undefined);
    await forceToDisk(this.filePath(handle), 'file');
  }

  rename(fromDirectory: Handle, fromName: Name, toDirectory: Handle, toName: Name): void {
    const [from, to] = [this.namePath(fromDirectory, fromName), this.namePath(toDirectory, toName)];
    if (from === to) return;
    this.remove(toDirectory, toName);
    fs.mkdirSync(dirname(to), { recursive: true, mode: 0o700 });
    fs.renameSync(from, to);
  }

  remove(directory: Handle, name: Name): void {
    this.removeAt(this.namePath(directory, name));
  }

  removeAllIn(directory: Handle): void {
    const folder = join(this.folder, 'names', digest(directory));
    if (!fs.existsSync(folder)) return;
    for (const name of fs.readdirSync(folder)) this.removeAt(join(folder, name));
    fs.rmdirSync(folder);
  }

  private removeAt(path: string): void {
    if (!fs.existsSync(path)) return;
    const handle = fs.readFileSync(path);
    fs.rmSync(path);
    if (isLocalHandle(handle)) fs.rmSync(this.filePath(handle), { force: true });
  }

  private namePath(directory: Handle, name: Name): string {
    return join(this.folder, 'names', digest(directory), digest(name));
  }

  private filePath(handle: Handle): string {
    return join(this.folder, 'files', handle.toString('hex', HANDLE_PREFIX.length));
  }

  private put(path: string, content: Buffer): void {
    try {
      fs.mkdirSync(dirname(path), { recursive: true, mode: 0o700 });
      fs.writeFileSync(path, content, { mode: 0o600 });
    } catch (error) {
      throw toFsError(error);
    }
  }

  private header(file: number): Buffer {
    const header = Buffer.alloc(HEADER.length);
    // A power cut may have left the file empty.
    if (fs.readSync(file, header, 0, header.length, 0) < header.length) {
      header.writeUInt32BE(0o644, HEADER.mode);
      fs.writeSync(file, header, 0, header.length, 0);
    }
    return header;
  }

  private using<T>(handle: Handle, use: (file: number) => T): T {
    let file: number | undefined;
    try {
      return use((file = fs.openSync(this.filePath(handle), 'r+')));
    } catch (error) {
      throw systemCode(error) === 'ENOENT' ? new FsError('STALE') : toFsError(error);
    } finally {
      if (file !== undefined) fs.closeSync(file);
    }
  }
}
