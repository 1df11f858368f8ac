import { fromByteString } from '../../fs/byte-string';
import { isFsError } from '../../fs/errors';
import type { FileSystem, Handle, Identity } from '../../fs/file-system';
import { UserError } from '../../fs/user-error';
import type { Slot } from '../../link/extension/operation';
import { sameSlot } from '../../link/extension/operation';
import type { ConflictChoice } from '../api';
import type { Absorber } from '../fresh/absorber';
import type { Metadata } from '../fresh/metadata';
import type { ConflictRecord } from '../store/conflict-log';
import { localHandle } from '../store/node';
import type { Store } from '../store/store';

export interface ResolveParts {
  fs: FileSystem;
  owner: Identity;
  metadata: Metadata;
  absorber: Absorber;
}

/** Carries out the user's choice with ordinary journaled changes, so a newer edit on the server is still safe. */
export class ConflictResolver {
  constructor(
    private readonly store: Store,
    private readonly parts: ResolveParts,
  ) {}

  async resolve(id: number, keep: ConflictChoice): Promise<void> {
    const { conflicts, durability } = this.store;
    const record = conflicts.find(id);
    if (!record) throw new UserError('not-found', `There is no conflict ${id}. "gridmount conflicts" lists them.`);
    try {
      if (keep === 'mine') await this.keepMine(record);
      if (keep === 'theirs') await this.keepTheirs(record);
    } catch (error) {
      if (!isFsError(error)) throw error;
      throw new UserError(
        'denied',
        `Could not resolve the conflict at ${record.path}: ${error.message}. Move the files by hand, then keep both.`,
      );
    }
    conflicts.remove(id);
    await durability.force();
  }

  private async keepMine({ kind, slot, copy, path }: ConflictRecord): Promise<void> {
    const { absorber, fs, metadata, owner } = this.parts;
    if (kind === 'interrupted') return;
    if (kind === 'delete-edit') return this.removeTree(slot);
    const from = copy === undefined ? undefined : this.store.tree.nameOf(copy);
    if (!from)
      throw new UserError(
        'not-found',
        `There is no copy of your version of ${path} to put in place. Keep theirs or both.`,
      );
    if (sameSlot(from, slot)) return;
    await metadata.find(this.store.tree.get(slot.directory), slot.name, undefined);
    await fs.rename(owner, ...this.locate(from), ...this.locate(slot));
    for (const { directory, name } of [from, slot]) absorber.announce(directory, [name]);
  }

  private async keepTheirs({ copy, slot }: ConflictRecord): Promise<void> {
    const place = copy === undefined ? undefined : this.store.tree.nameOf(copy);
    // A copy that the user has moved onto the name is no longer a copy.
    if (place && !sameSlot(place, slot)) await this.removeTree(place);
  }

  private async removeTree(slot: Slot): Promise<void> {
    const { tree } = this.store;
    const { absorber, fs, metadata, owner } = this.parts;
    const node = await metadata.find(tree.get(slot.directory), slot.name, undefined);
    if (!node) return;
    if (node.type === 'directory') {
      await metadata.list(node, undefined);
      for (const { name } of [...tree.allChildren(node.id)]) await this.removeTree({ directory: node.id, name });
    }
    await fs[node.type === 'directory' ? 'rmdir' : 'remove'](owner, ...this.locate(slot));
    absorber.announce(slot.directory, [slot.name]);
  }

  private locate({ directory, name }: Slot): [Handle, Buffer] {
    return [localHandle(this.store.tree.get(directory)), fromByteString(name)];
  }
}
