import { createHash } from 'node:crypto';
import { closeSync, fdatasync, ftruncateSync, openSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { type ByteString, fromByteString, toByteString } from '../fs/byte-string';
import { FsError, messageOf } from '../fs/errors';
import type { Handle } from '../fs/file-system';
import type { Log } from '../fs/log';
import { Recent } from '../fs/recent';
import { ALIAS_BYTES, type Aliases } from '../nfs/v2/handles';
import { refuseNewerNamesake } from './state-files';

/** Its name carries the version of its format: each handle follows a byte that gives its length. */
const FILE = 'handle-aliases-v1';
const MAX_ALIASES = 1_000_000;
const FORCE_AFTER_MS = 1000;

function aliasFor(handle: Handle): Buffer {
  return createHash('sha256').update(handle).digest().subarray(0, ALIAS_BYTES);
}

function recordOf(handle: Handle): Buffer {
  return Buffer.concat([Buffer.of(handle.length), handle]);
}

/**
 * Short names for handles, kept in a file so that they outlast the process. An alias is a hash, so one that has been
 * lost or evicted works again as soon as the client looks its file up.
 */
export class HandleAliases implements Aliases {
  private readonly handles = new Recent<ByteString, ByteString>(MAX_ALIASES);
  private records = 0;
  private forceTimer?: NodeJS.Timeout;

  private constructor(
    private readonly path: string,
    private descriptor: number,
    private readonly log: Log,
  ) {}

  static async open(folder: string, log: Log): Promise<HandleAliases> {
    const path = join(folder, FILE);
    refuseNewerNamesake(path);
    const aliases = new HandleAliases(path, openSync(path, 'a', 0o600), log);
    aliases.load();
    return aliases;
  }

  aliasOf(handle: Handle): Buffer {
    const alias = aliasFor(handle);
    if (this.handles.get(toByteString(alias)) === undefined) {
      this.handles.set(toByteString(alias), toByteString(handle));
      this.store(handle);
    }
    return alias;
  }

  handleOf(alias: Buffer): Handle {
    const handle = this.handles.get(toByteString(alias));
    if (handle === undefined) throw new FsError('STALE');
    return fromByteString(handle);
  }

  close(): void {
    clearTimeout(this.forceTimer);
    closeSync(this.descriptor);
    this.descriptor = -1;
  }

  private load(): void {
    const bytes = readFileSync(this.path);
    let at = 0;
    for (let length; (length = bytes[at]) && at + length < bytes.length; at += 1 + length, this.records++) {
      const handle = bytes.subarray(at + 1, at + 1 + length);
      this.handles.set(toByteString(aliasFor(handle)), toByteString(handle));
    }
    // A power cut may have left part of a record.
    if (at < bytes.length) ftruncateSync(this.descriptor, at);
  }

  private store(handle: Handle): void {
    try {
      writeFileSync(this.descriptor, recordOf(handle));
      if (++this.records > 2 * MAX_ALIASES) this.dropEvicted();
      this.forceTimer ??= setTimeout(() => {
        fdatasync(this.descriptor, () => (this.forceTimer = undefined));
      }, FORCE_AFTER_MS).unref();
    } catch (error) {
      this.log.warn({ reason: messageOf(error) }, 'A short handle could not be stored, and will not outlast a restart');
    }
  }

  private dropEvicted(): void {
    const kept = this.handles.values().map((handle) => recordOf(fromByteString(handle)));
    this.records = kept.length;
    writeFileSync(`${this.path}.tmp`, Buffer.concat(kept), { mode: 0o600 });
    renameSync(`${this.path}.tmp`, this.path);
    closeSync(this.descriptor);
    this.descriptor = openSync(this.path, 'a');
  }
}
