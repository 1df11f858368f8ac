import type { AttributeChanges, Attributes, Timestamp, Transition } from '../../fs/attributes';
import { toByteString } from '../../fs/byte-string';
import {
  Access,
  type Caller,
  type Capabilities,
  type Created,
  type CreateMode,
  type Entry,
  type FileSystem,
  type Handle,
  type Listing,
  type ListRequest,
  type Name,
  type PathLimits,
  type ReadResult,
  type SpecialFile,
  type Stability,
  type Usage,
  type WriteResult,
} from '../../fs/file-system';
import { checkName, DOT, isDotName, MAX_NAME_BYTES } from '../../fs/names';
import { commit, MAX_FILE_BYTES, MAX_TRANSFER_BYTES, read, write } from './contents';
import { createDirectory, createFile, createSpecial, createSymlink, type NewName } from './creation';
import { childEntry, link, parentEntry, readLink, removeName, rename } from './namespace';
import { readDirectory } from './read-directory';
import { setAttributes } from './set-attributes';
import { TIME_STEP } from './times';
import { system } from './system';
import type { Volume } from './volume';

/** Node has no pathconf. This is ext4's limit, and the kernel enforces the real one. */
const MAX_LINKS = 65_000;

/** A plain directory on Linux. */
export class DirectoryFileSystem implements FileSystem {
  constructor(private readonly volume: Volume) {}

  private named<T>(
    caller: Caller,
    [handle, name]: [Handle, Name],
    onDot: 'EXIST' | 'INVAL',
    action: (target: NewName) => Promise<T>,
  ): Promise<T> {
    return this.volume.locator.usingDirectory(caller, handle, (directory) => {
      checkName(name, onDot);
      return action({ caller, directory, name: toByteString(name) });
    });
  }

  getattr(caller: Caller, file: Handle): Promise<Attributes> {
    return this.volume.locator.using(caller, file, async (pin) => this.volume.tree.attributes(pin.stats));
  }

  setattr(caller: Caller, file: Handle, changes: AttributeChanges, ifCtime?: Timestamp): Promise<Transition> {
    return this.volume.locator.using(caller, file, (pin) => setAttributes(this.volume, caller, pin, changes, ifCtime));
  }

  lookup(caller: Caller, directory: Handle, name: Name): Promise<Entry> {
    const { volume } = this;
    return volume.locator.usingDirectory(caller, directory, async (pin) => {
      volume.rights.check(caller, pin.stats, Access.lookup);
      if (name.equals(DOT)) return { handle: directory, attributes: volume.tree.attributes(pin.stats) };
      if (isDotName(name)) return parentEntry(volume, pin);
      checkName(name);
      return childEntry(volume, pin, toByteString(name));
    });
  }

  async access(caller: Caller, file: Handle, wanted: number): Promise<number> {
    return wanted & (await this.volume.locator.using(caller, file, (pin) => this.volume.rights.granted(caller, pin)));
  }

  readlink(caller: Caller, link: Handle): Promise<Buffer> {
    return readLink(this.volume, caller, link);
  }

  read(caller: Caller, file: Handle, offset: bigint, count: number): Promise<ReadResult> {
    return this.volume.locator.using(caller, file, (pin) => read(this.volume, caller, pin, offset, count));
  }

  write(caller: Caller, file: Handle, offset: bigint, data: Buffer, stability: Stability): Promise<WriteResult> {
    const request = { offset, data, stability };
    return this.volume.locator.using(caller, file, (pin) => write(this.volume, caller, pin, request));
  }

  commit(caller: Caller, file: Handle): Promise<{ verifier: Buffer; file: Transition }> {
    return this.volume.locator.using(caller, file, (pin) => commit(this.volume, pin));
  }

  create(caller: Caller, directory: Handle, name: Name, mode: CreateMode): Promise<Created> {
    return this.named(caller, [directory, name], 'EXIST', (target) => createFile(this.volume, target, mode));
  }

  mkdir(caller: Caller, directory: Handle, name: Name, attributes: AttributeChanges): Promise<Created> {
    return this.named(caller, [directory, name], 'EXIST', (target) => createDirectory(this.volume, target, attributes));
  }

  symlink(caller: Caller, directory: Handle, name: Name, text: Buffer, attributes: AttributeChanges): Promise<Created> {
    return this.named(caller, [directory, name], 'EXIST', (target) =>
      createSymlink(this.volume, target, text, attributes),
    );
  }

  mknod(
    caller: Caller,
    directory: Handle,
    name: Name,
    file: SpecialFile,
    attributes: AttributeChanges,
  ): Promise<Created> {
    return this.named(caller, [directory, name], 'EXIST', (target) =>
      createSpecial(this.volume, target, file, attributes),
    );
  }

  remove(caller: Caller, directory: Handle, name: Name): Promise<Transition> {
    return this.named(caller, [directory, name], 'INVAL', (target) => removeName(this.volume, target, 'unlink'));
  }

  rmdir(caller: Caller, directory: Handle, name: Name): Promise<Transition> {
    return this.named(caller, [directory, name], 'INVAL', (target) => removeName(this.volume, target, 'rmdir'));
  }

  rename(
    caller: Caller,
    fromDirectory: Handle,
    fromName: Name,
    toDirectory: Handle,
    toName: Name,
  ): Promise<{ from: Transition; to: Transition }> {
    return this.named(caller, [fromDirectory, fromName], 'INVAL', (from) =>
      this.named(caller, [toDirectory, toName], 'INVAL', (to) => rename(this.volume, from, to)),
    );
  }

  link(
    caller: Caller,
    file: Handle,
    directory: Handle,
    name: Name,
  ): Promise<{ attributes: Attributes; directory: Transition }> {
    return this.named(caller, [directory, name], 'EXIST', (target) => link(this.volume, file, target));
  }

  readdir(caller: Caller, handle: Handle, request: ListRequest): Promise<Listing> {
    return this.volume.locator.usingDirectory(caller, handle, (directory) =>
      readDirectory(this.volume, caller, { directory, handle }, request),
    );
  }

  fsstat(caller: Caller, file: Handle): Promise<Usage> {
    return this.volume.locator.using(caller, file, async (pin) => {
      const { bsize, blocks, bfree, bavail, files, ffree } = await system.statfs(pin.path);
      return {
        totalBytes: blocks * bsize,
        freeBytes: bfree * bsize,
        availableBytes: bavail * bsize,
        totalFiles: files,
        freeFiles: ffree,
        availableFiles: ffree,
      };
    });
  }

  fsinfo(caller: Caller, file: Handle): Promise<Capabilities> {
    return this.volume.locator.using(caller, file, async () => ({
      maxRead: MAX_TRANSFER_BYTES,
      maxWrite: MAX_TRANSFER_BYTES,
      maxFileSize: MAX_FILE_BYTES,
      timeStep: TIME_STEP,
      hardLinks: true,
      symlinks: true,
    }));
  }

  pathconf(caller: Caller, file: Handle): Promise<PathLimits> {
    const limits = { maxLinks: MAX_LINKS, maxNameLength: MAX_NAME_BYTES, caseInsensitive: false };
    return this.volume.locator.using(caller, file, async () => limits);
  }
}
