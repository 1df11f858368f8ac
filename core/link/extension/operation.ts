import type { Timestamp } from '../../fs/attributes';
import type { ByteString } from '../../fs/byte-string';

/** The client's own number for a file. It exists before the server has a handle for it. */
export type NodeId = number;

export interface Slot {
  directory: NodeId;
  name: ByteString;
}

export interface Settings {
  mode?: number;
  uid?: number;
  gid?: number;
  atime?: Timestamp;
  mtime?: Timestamp;
}

export const creatableTypes = ['file', 'directory', 'symlink', 'fifo', 'socket'] as const;
export type CreatableType = (typeof creatableTypes)[number];

export interface Create {
  kind: 'create';
  node: NodeId;
  at: Slot;
  type: CreatableType;
  settings: Settings;
  target?: ByteString;
}

export interface Link {
  kind: 'link';
  node: NodeId;
  at: Slot;
}

export interface Remove {
  kind: 'remove';
  node: NodeId;
  from: Slot;
}

export interface Rename {
  kind: 'rename';
  node: NodeId;
  from: Slot;
  at: Slot;
  isDirectory: boolean;
  replaces?: NodeId;
}

/** New attributes, and whatever content goes with the entry. */
export interface Update {
  kind: 'update';
  node: NodeId;
  settings: Settings;
}

/** One change to the tree. It says which file it expects under each name, so that it never hits somebody else's. */
export type Operation = Create | Link | Remove | Rename | Update;

/** The directories that an operation works in. */
export function directoriesOf(operation: Operation): NodeId[] {
  return slotsOf(operation).map((slot) => slot.directory);
}

export function slotsOf(operation: Operation): Slot[] {
  if (operation.kind === 'update') return [];
  if (operation.kind === 'rename') return [operation.from, operation.at];
  return [operation.kind === 'remove' ? operation.from : operation.at];
}

/** The files that an operation acts on: its own, and one that it replaces. */
export function subjectsOf(operation: Operation): NodeId[] {
  const replaced = operation.kind === 'rename' ? operation.replaces : undefined;
  return replaced === undefined ? [operation.node] : [operation.node, replaced];
}

export function sameSlot(one: Slot, other: Slot): boolean {
  return one.directory === other.directory && one.name === other.name;
}
