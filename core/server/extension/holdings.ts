import type { Attributes } from '../../fs/attributes';
import type { ByteString } from '../../fs/byte-string';
import { Pulse } from '../../fs/concurrency';
import type { Listing } from '../../fs/file-system';
import { Recent } from '../../fs/recent';
import { ChangeLog } from './change-log';
import { Edits } from './edits';
import { addToDigest, digestOf, fingerprint, mayChangeUnseen, ownershipPrint, UNSETTLED } from './fingerprints';

const MAX_FILES = 150_000;
const MAX_DIRECTORIES = 200_000;

export interface HoldingLimits {
  files?: number;
  directories?: number;
  logged?: number;
}

/** A directory whose names the client has. */
export interface Folder {
  /** Of the names that the client should believe in, its own changes included. */
  digest?: number;
  /** Of the listing that it is in the middle of. */
  partial: number;
  ownership: number;
  /** When the client last changed it, if the names have not been compared since. */
  editedAt?: number;
}

/** What one client has been told about each file, by handle. Whatever turns out to differ goes into its log. */
export class Holdings {
  readonly log: ChangeLog;
  readonly folders = new Map<ByteString, Folder>();
  /** Directories whose times have moved, perhaps only by the client's own doing, and since when. */
  readonly suspects = new Map<ByteString, number>();
  readonly suspected = new Pulse();
  readonly edits = new Edits();
  private readonly directories = new Map<ByteString, number>();
  /** A file that is dropped from here is checked by the client when it next needs it. */
  private readonly files: Recent<ByteString, number>;

  constructor(private readonly limits: HoldingLimits = {}) {
    this.log = new ChangeLog(limits.logged);
    this.files = new Recent(limits.files ?? MAX_FILES, (key) => this.log.record(key, 'dropped'));
  }

  get size(): number {
    return this.directories.size + this.files.size;
  }

  keys(): ByteString[] {
    return [...this.directories.keys(), ...this.files.keys()];
  }

  fingerprintOf(key: ByteString): number | undefined {
    return this.directories.get(key) ?? this.files.peek(key);
  }

  get isEditing(): boolean {
    return this.edits.any;
  }

  isBeingEdited(key: ByteString): boolean {
    return this.edits.has(key);
  }

  /** A difference is logged even if a reply shows it too, because that reply may be lost. */
  saw(key: ByteString, attributes: Attributes): void {
    const before = this.fingerprintOf(key);
    if (before !== undefined) {
      if (before === fingerprint(attributes)) return;
      const folder = this.folders.get(key);
      const explicable = folder?.editedAt !== undefined || before === UNSETTLED;
      if (explicable && folder?.digest !== undefined && folder.ownership === ownershipPrint(attributes))
        return this.suspect(key);
      if (this.isBeingEdited(key)) return;
      this.log.record(key);
    }
    this.accept(key, attributes);
  }

  /** The client knows of this state, or is being told. */
  accept(key: ByteString, attributes: Attributes): void {
    if (this.log.broken) return;
    (attributes.type === 'directory' ? this.directories : this.files).set(
      key,
      mayChangeUnseen(attributes) ? UNSETTLED : fingerprint(attributes),
    );
    const folder = this.folders.get(key);
    if (folder) folder.ownership = ownershipPrint(attributes);
    if (this.directories.size > (this.limits.directories ?? MAX_DIRECTORIES)) this.close();
  }

  /** The client itself changed a directory's mode, owner or times. */
  acceptOwnership(key: ByteString, attributes: Attributes): void {
    const folder = this.folders.get(key);
    if (folder) folder.ownership = ownershipPrint(attributes);
    else this.accept(key, attributes);
  }

  /** Somebody else changed it through this server. */
  touched(key: ByteString): void {
    if (this.fingerprintOf(key) !== undefined) this.log.record(key);
  }

  forget(key: ByteString): void {
    this.files.delete(key);
    this.directories.delete(key);
    this.folders.delete(key);
    this.suspects.delete(key);
  }

  listed(
    key: ByteString,
    { entries, eof, attributes }: Pick<Listing, 'entries' | 'eof' | 'attributes'>,
    first: boolean,
  ): void {
    if (this.log.broken) return;
    const folder = this.folders.get(key) ?? { partial: 0, ownership: attributes ? ownershipPrint(attributes) : 0 };
    this.folders.set(key, folder);
    folder.partial = digestOf(entries, first ? 0 : folder.partial);
    if (!eof) return;
    const hidden = folder.editedAt !== undefined || this.directories.get(key) === UNSETTLED;
    if (hidden && folder.digest !== undefined && folder.digest !== folder.partial) this.log.record(key);
    folder.digest = folder.partial;
  }

  /** Runs one of the client's own changes to these files and directories. */
  async editing<T>(keys: ByteString[], work: () => Promise<T>): Promise<T> {
    const mark = (): void => {
      for (const key of keys) {
        const folder = this.folders.get(key);
        if (folder) folder.editedAt = performance.now();
      }
    };
    return this.edits.run(keys, () => {
      mark();
      return work().finally(mark);
    });
  }

  /** `print` is negative for a name that the client removed. */
  renamed(directory: ByteString, print: number): void {
    const folder = this.folders.get(directory);
    if (folder?.digest !== undefined) folder.digest = addToDigest(folder.digest, print);
  }

  close(): void {
    for (const map of [this.files, this.directories, this.folders, this.suspects]) map.clear();
    this.log.break();
  }

  private suspect(key: ByteString): void {
    if (this.suspects.has(key)) return;
    this.suspects.set(key, performance.now());
    this.suspected.fire();
  }
}
