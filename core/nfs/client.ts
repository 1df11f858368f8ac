import type { AttributeChanges, Attributes, Timestamp, Transition } from '../fs/attributes';
import type {
  Caller,
  Capabilities,
  Created,
  CreateMode,
  Entry,
  FileSystem,
  Handle,
  Listing,
  ListRequest,
  Name,
  PathLimits,
  ReadResult,
  SpecialFile,
  Stability,
  Usage,
  WriteResult,
} from '../fs/file-system';
import { checkName, isDotName } from '../fs/names';
import type { RpcChannel } from '../rpc/channel';
import type { XdrReader, XdrWriter } from '../rpc/xdr';
import { writeCreateMode, writePlace, writeSpecialFile } from './argument-codec';
import {
  readAttributes,
  readOptionalAttributes,
  readTransition,
  readVerifier,
  writeAttributeChanges,
  writeHandle,
  writeTime,
} from './codec';
import { exchange, expectSuccess } from './exchange';
import { listRemotely } from './listing-client';
import { MAX_PATH_BYTES, MAX_TRANSFER_BYTES, NFS, NfsProcedure, type NfsProcedureName, STABILITIES } from './protocol';
import { readCreated, readData, readIssuedHandle, readWritten } from './result-codec';
import { readCapabilities, readPathLimits, readUsage } from './volume-codec';

/** Reads the attributes that most results start with and few callers need. */
function pastAttributes(results: XdrReader): XdrReader {
  readOptionalAttributes(results);
  return results;
}

/**
 * A remote NFSv3 server as a `FileSystem`. A read or write is one call, so callers keep to the sizes in `fsinfo`.
 * Names are checked here, because servers differ in what they make of a slash or a dot.
 */
export class NfsClient implements FileSystem {
  constructor(private readonly channel: RpcChannel) {}

  getattr(caller: Caller, file: Handle): Promise<Attributes> {
    return this.call(caller, 'getattr', file, readAttributes);
  }

  setattr(caller: Caller, file: Handle, changes: AttributeChanges, ifCtime?: Timestamp): Promise<Transition> {
    return this.call(caller, 'setattr', file, readTransition, (args) =>
      writeAttributeChanges(args, changes).optional(ifCtime, (ctime) => writeTime(args, ctime)),
    );
  }

  async lookup(caller: Caller, directory: Handle, name: Name): Promise<Entry> {
    if (!isDotName(name)) checkName(name);
    const read = (results: XdrReader): [Handle, Attributes?] => [
      readIssuedHandle(results),
      readOptionalAttributes(results),
    ];
    const [handle, attributes] = await this.call(caller, 'lookup', directory, read, (args) => args.opaque(name));
    return { handle, attributes: attributes ?? (await this.getattr(caller, handle)) };
  }

  access(caller: Caller, file: Handle, wanted: number): Promise<number> {
    const read = (results: XdrReader): number => pastAttributes(results).uint32() & wanted;
    return this.call(caller, 'access', file, read, (args) => args.uint32(wanted));
  }

  readlink(caller: Caller, link: Handle): Promise<Buffer> {
    return this.call(caller, 'readlink', link, (results) => pastAttributes(results).opaque(MAX_PATH_BYTES));
  }

  read(caller: Caller, file: Handle, offset: bigint, count: number): Promise<ReadResult> {
    const wanted = Math.min(count, MAX_TRANSFER_BYTES);
    const read = (results: XdrReader): ReadResult => readData(results, wanted);
    return this.call(caller, 'read', file, read, (args) => args.uint64(offset).uint32(wanted));
  }

  write(caller: Caller, file: Handle, offset: bigint, data: Buffer, stability: Stability): Promise<WriteResult> {
    const sent = data.subarray(0, MAX_TRANSFER_BYTES);
    const read = (results: XdrReader): WriteResult => readWritten(results, sent.length);
    return this.call(caller, 'write', file, read, (args) =>
      args.uint64(offset).uint32(sent.length).uint32(STABILITIES.indexOf(stability)).opaque(sent),
    );
  }

  commit(caller: Caller, file: Handle): Promise<{ verifier: Buffer; file: Transition }> {
    return this.call(
      caller,
      'commit',
      file,
      (results) => ({ file: readTransition(results), verifier: readVerifier(results) }),
      (args) => args.uint64(0n).uint32(0), // The whole file.
    );
  }

  create(caller: Caller, directory: Handle, name: Name, mode: CreateMode): Promise<Created> {
    return this.make(caller, 'create', directory, name, (args) => writeCreateMode(args, mode));
  }

  mkdir(caller: Caller, directory: Handle, name: Name, attributes: AttributeChanges): Promise<Created> {
    return this.make(caller, 'mkdir', directory, name, (args) => writeAttributeChanges(args, attributes));
  }

  symlink(
    caller: Caller,
    directory: Handle,
    name: Name,
    target: Buffer,
    attributes: AttributeChanges,
  ): Promise<Created> {
    return this.make(caller, 'symlink', directory, name, (args) =>
      writeAttributeChanges(args, attributes).opaque(target),
    );
  }

  mknod(
    caller: Caller,
    directory: Handle,
    name: Name,
    file: SpecialFile,
    attributes: AttributeChanges,
  ): Promise<Created> {
    return this.make(caller, 'mknod', directory, name, (args) => writeSpecialFile(args, file, attributes));
  }

  async remove(caller: Caller, directory: Handle, name: Name): Promise<Transition> {
    checkName(name);
    return this.call(caller, 'remove', directory, readTransition, (args) => args.opaque(name));
  }

  async rmdir(caller: Caller, directory: Handle, name: Name): Promise<Transition> {
    checkName(name);
    return this.call(caller, 'rmdir', directory, readTransition, (args) => args.opaque(name));
  }

  async rename(
    caller: Caller,
    fromDirectory: Handle,
    fromName: Name,
    toDirectory: Handle,
    toName: Name,
  ): Promise<{ from: Transition; to: Transition }> {
    checkName(fromName);
    checkName(toName);
    return this.call(
      caller,
      'rename',
      fromDirectory,
      (results) => ({ from: readTransition(results), to: readTransition(results) }),
      (args) => writePlace(args.opaque(fromName), toDirectory, toName),
    );
  }

  async link(
    caller: Caller,
    file: Handle,
    directory: Handle,
    name: Name,
  ): Promise<{ attributes?: Attributes; directory: Transition }> {
    checkName(name, 'EXIST');
    return this.call(
      caller,
      'link',
      file,
      (results) => ({ attributes: readOptionalAttributes(results), directory: readTransition(results) }),
      (args) => writePlace(args, directory, name),
    );
  }

  readdir(caller: Caller, directory: Handle, request: ListRequest): Promise<Listing> {
    return listRemotely(this.channel, caller, directory, request);
  }

  fsstat(caller: Caller, file: Handle): Promise<Usage> {
    return this.call(caller, 'fsstat', file, readUsage);
  }

  fsinfo(caller: Caller, file: Handle): Promise<Capabilities> {
    return this.call(caller, 'fsinfo', file, readCapabilities);
  }

  pathconf(caller: Caller, file: Handle): Promise<PathLimits> {
    return this.call(caller, 'pathconf', file, readPathLimits);
  }

  /** Makes a new name, and asks for whatever the server left out of its reply. */
  private async make(
    caller: Caller,
    procedure: NfsProcedureName,
    parent: Handle,
    name: Name,
    writeRest: (args: XdrWriter) => void,
  ): Promise<Created> {
    checkName(name, 'EXIST');
    const made = await this.call(caller, procedure, parent, readCreated, (args) => writeRest(args.opaque(name)));
    const { handle, attributes, directory } = made;
    // The change is done, so an interruption must no longer make it look as if it had failed.
    const finishing = { ...caller, signal: undefined };
    if (!handle) return { ...(await this.lookup(finishing, parent, name)), directory };
    return { handle, attributes: attributes ?? (await this.getattr(finishing, handle)), directory };
  }

  /** Every procedure's arguments start with a handle, and its results with a status. */
  private call<T>(
    caller: Caller,
    procedure: NfsProcedureName,
    handle: Handle,
    readResults: (results: XdrReader) => T,
    writeRest?: (args: XdrWriter) => void,
  ): Promise<T> {
    const writeArguments = (args: XdrWriter): void => {
      writeHandle(args, handle);
      writeRest?.(args);
    };
    const request = { ...NFS, procedure: NfsProcedure[procedure], writeArguments };
    return exchange(this.channel, caller, request, (results) => readResults(expectSuccess(results)));
  }
}
