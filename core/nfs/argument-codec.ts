import type { AttributeChanges } from '../fs/attributes';
import { FsError } from '../fs/errors';
import type { CreateMode, Handle, Name, SpecialFile } from '../fs/file-system';
import type { XdrReader, XdrWriter } from '../rpc/xdr';
import {
  readAttributeChanges,
  readDevice,
  readHandle,
  readPath,
  readVerifier,
  writeAttributeChanges,
  writeDevice,
  writeHandle,
  writeVerifier,
} from './codec';
import { CREATE_KINDS, FILE_TYPES } from './protocol';

/** A directory and a name in it. */
export function readPlace(reader: XdrReader): [Handle, Name] {
  return [readHandle(reader), readPath(reader)];
}

export function writePlace(writer: XdrWriter, directory: Handle, name: Name): XdrWriter {
  return writeHandle(writer, directory).opaque(name);
}

export function readCreateMode(reader: XdrReader): CreateMode {
  const kind = reader.oneOf(CREATE_KINDS);
  return kind === 'exclusive'
    ? { kind, verifier: readVerifier(reader) }
    : { kind, attributes: readAttributeChanges(reader) };
}

export function writeCreateMode(writer: XdrWriter, mode: CreateMode): XdrWriter {
  writer.uint32(CREATE_KINDS.indexOf(mode.kind));
  return mode.kind === 'exclusive'
    ? writeVerifier(writer, mode.verifier)
    : writeAttributeChanges(writer, mode.attributes);
}

export function readSpecialFile(reader: XdrReader): [SpecialFile, AttributeChanges] {
  const type = reader.oneOf(FILE_TYPES);
  if (type === 'file' || type === 'directory' || type === 'symlink') throw new FsError('BADTYPE');
  const attributes = readAttributeChanges(reader);
  return [type === 'fifo' || type === 'socket' ? { type } : { type, device: readDevice(reader) }, attributes];
}

export function writeSpecialFile(writer: XdrWriter, file: SpecialFile, attributes: AttributeChanges): XdrWriter {
  writeAttributeChanges(writer.uint32(FILE_TYPES.indexOf(file.type)), attributes);
  return 'device' in file ? writeDevice(writer, file.device) : writer;
}
