import { toByteString } from '../../fs/byte-string';
import { FsError, unless } from '../../fs/errors';
import { Access, type Name } from '../../fs/file-system';
import { checkName } from '../../fs/names';
import { checkSticky } from '../../fs/permissions';
import type { Slot } from '../../link/extension/operation';
import type { Base } from '../content/base';
import type { Space } from '../content/space';
import type { Metadata } from '../fresh/metadata';
import type { CachedNode } from '../store/node';
import type { Store } from '../store/store';
import type { Uplink } from '../uplink/uplink';
import type { Lifetime } from './lifetime';
import type { NameEdits, NewFile } from './name-edits';
import type { Permissions } from './permissions';

type Signal = AbortSignal | undefined;

export interface Place {
  directory: CachedNode;
  name: Name;
}

export interface NamespaceParts {
  metadata: Metadata;
  permissions: Permissions;
  edits: NameEdits;
  lifetime: Lifetime;
  space: Space;
  base: Base;
  uplink: Uplink;
}

function slotOf({ directory, name }: Place): Slot {
  return { directory: directory.id, name: toByteString(name) };
}

/**
 * The rules for changing names. Each method first does whatever may wait, then checks the tree again and edits it in
 * one step, and returns the journal entry.
 */
export class Namespace {
  constructor(
    private readonly store: Store,
    private readonly parts: NamespaceParts,
    private readonly capBytes: number,
  ) {}

  async find({ directory, name }: Place, signal: Signal): Promise<CachedNode | undefined> {
    if (directory.type !== 'directory') throw new FsError('NOTDIR');
    await this.parts.permissions.require(directory, Access.lookup, signal);
    if (name.length > this.parts.permissions.server.limits.maxNameLength) throw new FsError('NAMETOOLONG');
    return this.parts.metadata.find(directory, toByteString(name), signal);
  }

  async create(place: Place, file: NewFile, signal: Signal): Promise<{ node: CachedNode; entry: number }> {
    const { edits, permissions } = this.parts;
    if (file.type === 'symlink' && !permissions.server.capabilities.symlinks) throw new FsError('NOTSUPP');
    return this.intoFreeSlot(place, signal, (slot) => ({
      entry: edits.create(slot, file, permissions.standing),
      node: this.store.tree.at(slot) as CachedNode,
    }));
  }

  async link(node: CachedNode, place: Place, signal: Signal): Promise<number> {
    const { capabilities, limits } = this.parts.permissions.server;
    if (node.type === 'directory') throw new FsError('PERM');
    if (!capabilities.hardLinks) throw new FsError('NOTSUPP');
    if (node.fsid !== place.directory.fsid) throw new FsError('XDEV');
    if (node.nlink >= limits.maxLinks) throw new FsError('MLINK');
    return this.intoFreeSlot(place, signal, (slot) => this.parts.edits.link(this.store.tree.get(node.id), slot));
  }

  async remove(place: Place, kind: 'file' | 'directory', signal: Signal): Promise<number | undefined> {
    const { database, tree } = this.store;
    checkName(place.name);
    const node = await this.findToChange(place, signal);
    if (!node) throw new FsError('NOENT');
    await this.prepareToLose(node, kind === 'directory', signal);
    if (tree.at(slotOf(place))?.id !== node.id) return this.remove(place, kind, signal);
    this.checkEmpty(node);
    this.parts.space.checkRoomToRemove();
    return database.transaction(() => this.parts.edits.remove(tree.get(node.id), slotOf(place)));
  }

  async rename(from: Place, to: Place, signal: Signal): Promise<number | undefined> {
    const { database, durability, pieces, tree } = this.store;
    const { edits, permissions, space } = this.parts;
    checkName(from.name);
    checkName(to.name);
    const [node, replaced] = await Promise.all([this.findToChange(from, signal), this.findToChange(to, signal)]);
    if (!node) throw new FsError('NOENT');
    if (replaced?.id === node.id) return undefined;
    if (from.directory.fsid !== to.directory.fsid) throw new FsError('XDEV');
    const isDirectory = node.type === 'directory';
    if (isDirectory && tree.isWithin(to.directory.id, node.id)) throw new FsError('INVAL');
    if (isDirectory && from.directory.id !== to.directory.id) await permissions.require(node, Access.modify, signal);
    if (replaced) await this.prepareToLose(replaced, isDirectory, signal);
    // The replaced file's unsent content is about to go, so a power cut must not take its successor's too.
    if (replaced && pieces.has(replaced.id) && !durability.isDurable(node.id)) await durability.force();

    const entry = await space.withRoom(0, signal, () => {
      if (tree.at(slotOf(from))?.id !== node.id || tree.at(slotOf(to))?.id !== replaced?.id) return undefined;
      if (isDirectory && tree.isWithin(to.directory.id, node.id)) throw new FsError('INVAL');
      if (tree.get(to.directory.id).nlink === 0) throw new FsError('NOENT');
      if (replaced) this.checkEmpty(replaced);
      return database.transaction(() =>
        edits.rename(node, slotOf(from), slotOf(to), replaced && tree.get(replaced.id)),
      );
    });
    return entry ?? this.rename(from, to, signal);
  }

  private async intoFreeSlot<T>(place: Place, signal: Signal, edit: (slot: Slot) => T): Promise<T> {
    const { database, tree } = this.store;
    checkName(place.name, 'EXIST');
    if (await this.find(place, signal)) throw new FsError('EXIST');
    await this.parts.permissions.require(place.directory, Access.modify, signal);
    return this.parts.space.withRoom(0, signal, () => {
      if (tree.at(slotOf(place))) throw new FsError('EXIST');
      if (tree.get(place.directory.id).nlink === 0) throw new FsError('NOENT');
      return database.transaction(() => edit(slotOf(place)));
    });
  }

  private async findToChange(place: Place, signal: Signal): Promise<CachedNode | undefined> {
    const { metadata, permissions } = this.parts;
    const found = await this.find(place, signal);
    await permissions.require(place.directory, Access.modify, signal);
    if (found) checkSticky(permissions.standing, place.directory, found);
    return found && metadata.current(found, signal);
  }

  /** A file that is open has to stay readable after the server has removed it. */
  private async prepareToLose(node: CachedNode, asDirectory: boolean, signal: Signal): Promise<void> {
    const { base, lifetime, metadata, uplink } = this.parts;
    if ((node.type === 'directory') !== asDirectory) throw new FsError(asDirectory ? 'NOTDIR' : 'ISDIR');
    if (asDirectory) return metadata.list(node, signal);
    if (!lifetime.isOpen(node.id) || node.nlink > 1 || base.visibleBytes(node) > this.capBytes / 2) return;
    if (base.isCached(node)) return;
    await unless(
      uplink.prefer(signal, (connection) => base.fetchAll(connection, node)),
      'ACCES',
      'STALE',
    );
  }

  private checkEmpty(node: CachedNode): void {
    if (node.type === 'directory' && !this.store.tree.isEmpty(node.id)) throw new FsError('NOTEMPTY');
  }
}
