import { hasVersion, versionOf, type Done, type Outcome, type Version } from '../../link/extension/change';
import { nodeKey, slotKey } from '../../link/extension/claims';
import { directoriesOf, slotsOf, subjectsOf, type NodeId } from '../../link/extension/operation';
import type { Base } from '../content/base';
import { DamagedData } from '../content/pieces';
import { promote } from '../content/promotion';
import type { Space } from '../content/space';
import { placeKey, type Absorber } from '../fresh/absorber';
import type { Notices } from '../fresh/notices';
import { UNTRUSTED, type Trust } from '../fresh/trust';
import { cancelUnsent, dropUnsentContent } from '../local/cancel';
import type { Lifetime } from '../local/lifetime';
import type { JournalEntry } from '../store/journal';
import { deadHandle } from '../store/node';
import type { Store } from '../store/store';
import { describeOperation, describePath } from './describe';
import type { Sending } from './sender';

export interface SettlerParts {
  trust: Trust;
  absorber: Absorber;
  lifetime: Lifetime;
  notices: Notices;
  base: Base;
  space: Space;
}

/** Records in the store what the server did with each entry. */
export class Settler {
  constructor(
    private readonly store: Store,
    private readonly parts: SettlerParts,
  ) {}

  /** A created name may have merged with a directory that the tree holds as another node, with work of its own. */
  clashes({ entry: { operation } }: Sending, outcome: Outcome): boolean {
    if (operation.kind !== 'create' || outcome.status !== 'done' || !outcome.file) return false;
    const other = this.store.tree.byRemoteHandle(outcome.file.handle);
    return other !== undefined && other.id !== operation.node && this.parts.absorber.hasUnsentWork(other);
  }

  /** What was sent along with the directory has landed in that other one, so it is listed once it exists. */
  clashed({ operation }: JournalEntry): void {
    this.parts.absorber.distrust(operation.node);
  }

  /**
   * Yields between steps, each of which leaves the store consistent. `period` is the period of trust in which the entry
   * was sent.
   */
  *done(sending: Sending, outcome: Done, period: number): Generator<void> {
    const { entry, change, upload } = sending;
    const { node } = entry.operation;
    const { base, space } = this.parts;
    const sameSize = Number(outcome.file?.attributes.size) === change.content?.size;
    base.frozen.add(node);
    try {
      if (upload && (outcome.resumed || !sameSize)) this.store.blocks.removeAll(node);
      if (upload && sameSize) yield* promote(this.store, space, node, upload.overlay, upload.baseSize);
    } catch (error) {
      // The server has the data, so failing to cache it costs only a fetch.
      if (!(error instanceof DamagedData)) throw error;
      this.store.blocks.removeAll(node);
    } finally {
      base.frozen.delete(node);
    }
    this.finish(sending, outcome, change.retry ? UNTRUSTED : period);
    yield;
  }

  /** With `version`, the upload got part of the way, and the next attempt starts from there. */
  refused(entry: JournalEntry, code: string, version?: Version): void {
    const { journal, tree } = this.store;
    const id = entry.operation.node;
    const node = version ? tree.update(id, { version, generation: tree.get(id).generation + 1 }) : tree.get(id);
    journal.setRefusal(entry.id, code);
    if (node.nlink > 0) return;
    // The file was removed while this was on its way.
    if (!cancelUnsent(this.store, node)) dropUnsentContent(this.store, id);
    this.parts.lifetime.release(id);
  }

  private finish({ entry, upload }: Sending, outcome: Done, checked: number): void {
    const { journal, pieces, tree } = this.store;
    const { absorber, lifetime, trust } = this.parts;
    const { operation } = entry;
    const path = (): string => describePath(tree, entry);
    this.parts.notices.report({ kind: 'sent', path, operation: describeOperation(entry), bytes: entry.bytes });
    if (upload) pieces.removeEntry(operation.node, entry.id);
    if (outcome.unapplied) {
      journal.grow(entry.id, -entry.bytes, -entry.pieces);
      journal.setToken(entry.id, undefined);
      journal.setRefusal(entry.id, outcome.unapplied);
    } else journal.remove(entry);

    for (const slot of slotsOf(operation)) trust.supersede(slotKey(slot));
    for (const id of [...subjectsOf(operation), ...directoriesOf(operation)]) trust.supersede(nodeKey(id));
    if (operation.kind !== 'update') trust.supersede(placeKey(operation.node));

    for (const id of directoriesOf(operation)) {
      if (tree.find(id)?.serverCtime !== undefined) tree.update(id, { serverCtime: undefined });
    }

    if (outcome.file) {
      const { handle, attributes } = outcome.file;
      if (operation.kind === 'create') this.bind(operation.node, handle, outcome.resumed ? UNTRUSTED : checked);
      let node = tree.get(operation.node);
      // Another size than ours means that somebody wrote at the same time, and the cache has to catch up.
      const ours = outcome.current && (!upload || upload.overlay.size(upload.baseSize) === Number(attributes.size));
      if (ours || hasVersion(attributes, node.version)) {
        node = tree.update(node.id, {
          version: versionOf(attributes),
          serverCtime: attributes.ctime,
          fsid: attributes.fsid,
          generation: node.generation + 1,
        });
      }
      if (node.nlink > 0 && !absorber.hasUnsentWork(node)) absorber.adopt(node, attributes, checked);
      if (checked === UNTRUSTED) trust.doubt(node.id, 'once-sent');
    }
    for (const id of [...subjectsOf(operation), ...directoriesOf(operation)]) lifetime.release(id);
    if (operation.kind === 'rename' && operation.replaces !== undefined && tree.find(operation.replaces)?.nlink) {
      absorber.distrust(operation.replaces);
    }
  }

  private bind(id: NodeId, handle: Buffer, listed: number): void {
    const { tree } = this.store;
    const other = tree.byRemoteHandle(handle);
    if (other && other.id !== id) {
      tree.update(other.id, { handle: deadHandle() });
      for (const slot of tree.namesOf(other.id)) {
        tree.unlink(slot);
        this.parts.absorber.announce(slot.directory, [slot.name]);
        this.parts.absorber.distrust(slot.directory);
      }
    }
    const node = tree.update(id, { handle: handle.toString('hex') });
    if (node.type !== 'directory') return;
    if (listed === UNTRUSTED || node.listed === UNTRUSTED) this.parts.absorber.distrust(id);
    else tree.update(id, { listed });
  }
}
