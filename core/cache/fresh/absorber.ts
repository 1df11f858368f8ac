import type { Attributes } from '../../fs/attributes';
import type { Entry } from '../../fs/file-system';
import { hasVersion, versionOf } from '../../link/extension/change';
import { nodeKey, slotKey } from '../../link/extension/claims';
import type { NodeId, Slot } from '../../link/extension/operation';
import { deadHandle, localTime, newTag, ROOT, type CachedNode, type NodeFields } from '../store/node';
import type { Store } from '../store/store';
import type { Notices } from './notices';
import { UNTRUSTED, type Ticket, type Trust } from './trust';

/** Superseded when a local change of the node's names reaches the server. */
export const placeKey = (node: NodeId): string => `p${node}`;

export function fieldsFromServer({ handle, attributes }: Entry, checked: number): NodeFields {
  const { type, mode, nlink, uid, gid, size, atime, mtime, ctime, fsid, device } = attributes;
  return {
    type,
    mode,
    nlink: Math.max(nlink, 1),
    uid,
    gid,
    size,
    atime,
    mtime,
    ctime,
    fsid,
    checked,
    device: type === 'block' || type === 'character' ? device : undefined,
    tag: newTag(),
    handle: handle.toString('hex'),
    version: versionOf(attributes),
    serverCtime: ctime,
    generation: 0,
  };
}

/** Brings what the server says into the cached tree, except where unsent work has the last word. */
export class Absorber {
  constructor(
    private readonly store: Store,
    private readonly trust: Trust,
    private readonly notices: Notices,
  ) {}

  hasUnsentWork({ id, type }: CachedNode): boolean {
    return this.store.journal.hasAbout(id) || (type === 'directory' && this.store.journal.hasInside(id));
  }

  attributes(node: CachedNode, attributes: Attributes, ticket: Ticket): CachedNode {
    if (node.nlink === 0) return node;
    if (this.hasUnsentWork(node) || this.trust.isSuperseded(nodeKey(node.id), ticket)) {
      if (attributes.ctime !== node.serverCtime) this.trust.doubt(node.id, 'once-sent');
      return node;
    }
    return this.adopt(node, attributes, ticket.period);
  }

  /** Where the content is the one that we know, local times stay, so that an upload does not look like an edit. */
  adopt(node: CachedNode, attributes: Attributes, checked: number): CachedNode {
    const { blocks, database, tree } = this.store;
    const { mode, uid, gid, size, atime, mtime, ctime } = attributes;
    const nlink = Math.max(attributes.nlink, 1);
    const moved = node.serverCtime !== undefined && ctime !== node.serverCtime;
    const ownership = mode !== node.mode || uid !== node.uid || gid !== node.gid || nlink !== node.nlink;
    const edited = node.type === 'file' ? !hasVersion(attributes, node.version) : moved;
    // A ctime that nothing else explains may be an edit that put the mtime back.
    const content = edited || (moved && !ownership);
    if (!content && !ownership) {
      return node.checked === checked && node.serverCtime === ctime
        ? node
        : tree.update(node.id, { checked, serverCtime: ctime });
    }

    this.trust.supersede(nodeKey(node.id));
    return database.transaction(() => {
      if (content && node.type === 'file') blocks.removeAll(node.id);
      if (edited && node.type === 'file') this.notices.changedOnServer(node.id);
      this.notices.node(content && node.type === 'file' ? 'content' : 'attributes', node);
      return tree.update(node.id, {
        ...{ mode, uid, gid, nlink, checked, serverCtime: ctime, access: undefined },
        ctime: moved ? ctime : localTime(),
        generation: node.generation + Number(content),
        ...(edited && { size, atime, mtime, version: versionOf(attributes) }),
      });
    });
  }

  /** Records what the server has under a name. Returns whether that changed the directory. */
  name(slot: Slot, entry: Entry | undefined, ticket: Ticket): boolean {
    const { journal, tree } = this.store;
    const current = tree.at(slot);
    if (current && current.handle === entry?.handle.toString('hex') && current.type === entry?.attributes.type) {
      this.attributes(current, entry.attributes, ticket);
      return false;
    }
    if (!current && !entry) return false;
    const known = entry && tree.byRemoteHandle(entry.handle);
    const ours =
      journal.hasSlot(slot) ||
      this.trust.isSuperseded(slotKey(slot), ticket) ||
      (current && journal.hasAbout(current.id)) ||
      (known && !this.mayMove(known, entry, ticket));
    if (ours) {
      if (known?.id !== ROOT) this.trust.doubt(slot.directory, 'once-sent');
      return false;
    }
    if (entry && !known && !current) tree.addAt(slot, fieldsFromServer(entry, ticket.period));
    else if (entry) tree.link(slot, this.nodeFor(entry, known, ticket));
    else tree.unlink(slot);
    this.trust.supersede(slotKey(slot));
    return true;
  }

  /** Moves the directory's times too, which are all that an NFS client has to go by. */
  announce(directory: NodeId, names: string[]): void {
    if (names.length === 0) return;
    for (const name of names) this.notices.name({ directory, name });
    const now = localTime();
    this.notices.node('content', this.store.tree.update(directory, { mtime: now, ctime: now }));
  }

  /** The next use checks with the server, and so does the background. */
  distrust(id: NodeId): void {
    if (!this.untrust(id)) return;
    this.trust.supersede(nodeKey(id));
    this.trust.doubt(id, 'now');
  }

  /** Only the next use checks, so whoever caches above us has to ask again. */
  leaveToNextUse(id: NodeId): void {
    const node = this.untrust(id);
    if (node) this.notices.node(node.type === 'directory' ? 'content' : 'attributes', node);
  }

  private untrust(id: NodeId): CachedNode | undefined {
    const node = this.store.tree.find(id);
    return (
      node &&
      this.store.tree.update(id, { checked: UNTRUSTED, listed: node.listed === undefined ? undefined : UNTRUSTED })
    );
  }

  /** A directory has one name, so it cannot take a new one while a local move or removal is on its way. */
  private mayMove(known: CachedNode, entry: Entry, ticket: Ticket): boolean {
    if (known.id === ROOT || known.nlink === 0) return false;
    if (known.type === entry.attributes.type && known.type !== 'directory') return true;
    if (known.type !== entry.attributes.type && this.hasUnsentWork(known)) return false;
    return !this.store.journal.hasAbout(known.id) && !this.trust.isSuperseded(placeKey(known.id), ticket);
  }

  private nodeFor(entry: Entry, known: CachedNode | undefined, ticket: Ticket): NodeId {
    const { tree } = this.store;
    const reused = known && known.type !== entry.attributes.type;
    if (known && (reused || known.type === 'directory')) {
      for (const old of tree.namesOf(known.id)) {
        tree.unlink(old);
        this.announce(old.directory, [old.name]);
      }
    }
    if (reused) tree.update(known.id, { handle: deadHandle() });
    if (!known || reused) return tree.add(fieldsFromServer(entry, ticket.period)).id;
    return this.attributes(known, entry.attributes, ticket).id;
  }
}
