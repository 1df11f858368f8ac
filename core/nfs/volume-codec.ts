import type { Capabilities, PathLimits, Usage } from '../fs/file-system';
import { XdrError, type XdrReader, type XdrWriter } from '../rpc/xdr';
import { readOptionalAttributes, readTime, writeOptionalAttributes, writeTime } from './codec';
import { FsProperty, MAX_TRANSFER_BYTES } from './protocol';

// The results of FSSTAT, FSINFO and PATHCONF. Each starts with attributes that nothing here needs.

const TRANSFER_MULTIPLE_BYTES = 4096;
const PREFERRED_LISTING_BYTES = 64 * 1024;

export function readUsage(reader: XdrReader): Usage {
  readOptionalAttributes(reader);
  return {
    totalBytes: reader.uint64(),
    freeBytes: reader.uint64(),
    availableBytes: reader.uint64(),
    totalFiles: reader.uint64(),
    freeFiles: reader.uint64(),
    availableFiles: reader.uint64(),
  };
}

export function writeUsage(writer: XdrWriter, usage: Usage): void {
  const secondsUnchanged = 0;
  writeOptionalAttributes(writer).uint64(usage.totalBytes).uint64(usage.freeBytes).uint64(usage.availableBytes);
  writer.uint64(usage.totalFiles).uint64(usage.freeFiles).uint64(usage.availableFiles).uint32(secondsUnchanged);
}

/** Reads the largest, the preferred and the multiple, and returns the largest that our records can hold too. */
function readTransferSize(reader: XdrReader): number {
  const [largest] = [reader.uint32(), reader.uint32(), reader.uint32()];
  if (largest === 0) throw new XdrError('the largest transfer is given as zero');
  return Math.min(largest, MAX_TRANSFER_BYTES);
}

function writeTransferSize(writer: XdrWriter, largest: number): void {
  const size = Math.min(largest, MAX_TRANSFER_BYTES);
  writer.uint32(size).uint32(size).uint32(Math.min(size, TRANSFER_MULTIPLE_BYTES));
}

export function readCapabilities(reader: XdrReader): Capabilities {
  readOptionalAttributes(reader);
  const [maxRead, maxWrite] = [readTransferSize(reader), readTransferSize(reader)];
  reader.uint32(); // The preferred size of a listing.
  const [maxFileSize, timeStep, properties] = [reader.uint64(), readTime(reader), reader.uint32()];
  return {
    maxRead,
    maxWrite,
    maxFileSize,
    timeStep: timeStep === 0n ? 1n : timeStep,
    hardLinks: (properties & FsProperty.hardLinks) !== 0,
    symlinks: (properties & FsProperty.symlinks) !== 0,
  };
}

export function writeCapabilities(writer: XdrWriter, capabilities: Capabilities): void {
  const { maxRead, maxWrite, maxFileSize, timeStep, hardLinks, symlinks } = capabilities;
  writeOptionalAttributes(writer);
  writeTransferSize(writer, maxRead);
  writeTransferSize(writer, maxWrite);
  writeTime(writer.uint32(PREFERRED_LISTING_BYTES).uint64(maxFileSize), timeStep);
  const links = (hardLinks ? FsProperty.hardLinks : 0) | (symlinks ? FsProperty.symlinks : 0);
  writer.uint32(links | FsProperty.homogeneous | FsProperty.canSetTime);
}

export function readPathLimits(reader: XdrReader): PathLimits {
  readOptionalAttributes(reader);
  const [maxLinks, maxNameLength] = [reader.uint32(), reader.uint32()];
  const [, , caseInsensitive] = [reader.bool(), reader.bool(), reader.bool()];
  return { maxLinks, maxNameLength, caseInsensitive };
}

export function writePathLimits(writer: XdrWriter, limits: PathLimits): void {
  const [refusesLongNames, onlyRootGivesAway, preservesCase] = [true, true, true];
  writeOptionalAttributes(writer).uint32(limits.maxLinks).uint32(limits.maxNameLength);
  writer.bool(refusesLongNames).bool(onlyRootGivesAway).bool(limits.caseInsensitive).bool(preservesCase);
}
