import { fromByteString, toByteString, type ByteString } from '../../fs/byte-string';
import { isFsError, unless } from '../../fs/errors';
import type { Caller, FileSystem, Listing } from '../../fs/file-system';
import { digestOf, fingerprint } from './fingerprints';
import type { Holdings } from './holdings';

/** Compares what a client holds with what is there now. None of its methods rejects. */
export class Inspector {
  constructor(
    private readonly fs: FileSystem,
    private readonly holdings: Holdings,
    private readonly caller: () => Caller,
  ) {}

  async file(key: ByteString): Promise<void> {
    const { holdings } = this;
    const expected = holdings.fingerprintOf(key);
    if (expected === undefined) return;
    // A call that the client makes meanwhile knows better.
    const undisturbed = (): boolean => holdings.fingerprintOf(key) === expected;
    try {
      const attributes = await this.fs.getattr(this.caller(), fromByteString(key));
      if (undisturbed()) holdings.saw(key, attributes);
    } catch (error) {
      if (isFsError(error, 'UNREACHABLE', 'JUKEBOX', 'INTR') || !undisturbed() || holdings.isBeingEdited(key)) return;
      holdings.forget(key);
      // To call a forgotten file changed would have the client ask for it, and the server search the whole export.
      holdings.log.record(key, isFsError(error, 'NOTSUPP') ? 'dropped' : 'changed');
    }
  }

  /** The kernel has reported something under this name. */
  async name(directory: ByteString, name: ByteString): Promise<void> {
    const found = await unless(this.fs.lookup(this.caller(), fromByteString(directory), fromByteString(name)));
    const key = found && toByteString(found.handle);
    if (found && key && this.holdings.fingerprintOf(key) !== fingerprint(found.attributes)) await this.file(key);
  }

  /** Tells the client's own changes to a directory from anybody else's, by its names. False if it has to be redone. */
  async names(key: ByteString): Promise<boolean> {
    const { holdings } = this;
    const folder = holdings.folders.get(key);
    if (!folder) return true;
    const { editedAt } = folder;
    try {
      const [caller, handle] = [this.caller(), fromByteString(key)];
      const attributes = await this.fs.getattr(caller, handle);
      let [digest, page]: [number, Listing?] = [0];
      do {
        const request = {
          cookie: page?.entries.at(-1)?.cookie ?? 0n,
          verifier: page?.verifier,
          limit: 4096,
          detailed: false,
        };
        page = await this.fs.readdir(caller, handle, request);
        digest = digestOf(page.entries, digest);
      } while (!page.eof);
      if (folder.editedAt !== editedAt || holdings.isBeingEdited(key)) return false;
      if (digest !== folder.digest) holdings.log.record(key);
      folder.editedAt = undefined;
      holdings.accept(key, attributes);
    } catch {
      holdings.touched(key);
      folder.editedAt = undefined;
    }
    return true;
  }
}
