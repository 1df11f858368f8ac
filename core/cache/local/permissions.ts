import { FsError } from '../../fs/errors';
import { Access, type Standing } from '../../fs/file-system';
import { accessByMode } from '../../fs/permissions';
import type { ServerFacts } from '../store/facts';
import { remoteHandle, type CachedNode } from '../store/node';
import type { Store } from '../store/store';
import type { Uplink } from '../uplink/uplink';

const WRITING = Access.modify | Access.extend | Access.delete;

/** Predicts the server's verdict, so that what is sure to be refused fails at once and not at upload. */
export class Permissions {
  constructor(
    private readonly store: Store,
    private readonly uplink: Uplink,
  ) {}

  get server(): ServerFacts {
    const server = this.store.facts.get('server');
    if (!server) throw new FsError('IO', 'the server has never been reached');
    return server;
  }

  get standing(): Standing {
    return this.server.standing;
  }

  async granted(node: CachedNode, wanted: number, signal: AbortSignal | undefined): Promise<number> {
    const { standing, modesApply } = this.server;
    if (standing.readOnly) wanted &= ~WRITING;
    const byMode = accessByMode(standing, node);
    const handle = remoteHandle(node);
    if (!handle || node.nlink === 0) return byMode & wanted;
    if (node.access !== undefined) return node.access & wanted;

    // An ACL may give others more than the mode shows, and a plain server may give less.
    const askable = node.type === 'directory' ? ~Access.execute : Access.read | Access.modify | Access.extend;
    const mayGetMore = node.uid !== standing.uid && (wanted & askable & ~byMode) !== 0;
    const mayGetLess = !modesApply && (wanted & WRITING) !== 0;
    if (!(mayGetMore || mayGetLess) || this.store.journal.hasAbout(node.id)) return byMode & wanted;
    let access = byMode;
    await this.uplink.prefer(signal, async ({ fs, caller }) => {
      access = await fs.access(caller, handle, Access.all);
      if (this.store.tree.find(node.id)?.ctime === node.ctime) this.store.tree.update(node.id, { access });
    });
    return access & wanted;
  }

  async require(node: CachedNode, wanted: number, signal: AbortSignal | undefined): Promise<void> {
    if (wanted & WRITING) this.requireWritableExport();
    if ((await this.granted(node, wanted, signal)) !== wanted) throw new FsError('ACCES');
  }

  /** With no open to check, the owner may always read and write, and whoever may run a file may read it. */
  async requireData(node: CachedNode, use: 'read' | 'write', signal: AbortSignal | undefined): Promise<void> {
    if (node.type !== 'file') throw new FsError(node.type === 'directory' ? 'ISDIR' : 'INVAL');
    if (use === 'write') this.requireWritableExport();
    const byMode = accessByMode(this.standing, node);
    if (node.uid === this.standing.uid && (use === 'read' || this.server.modesApply || !(byMode & Access.modify)))
      return;
    if (use === 'read' && byMode & Access.execute) return;
    await this.require(node, use === 'read' ? Access.read : Access.modify, signal);
  }

  requireWritableExport(): void {
    if (this.standing.readOnly) throw new FsError('ROFS');
  }
}
