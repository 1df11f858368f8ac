import { join } from 'node:path';
import type { WorkspaceCache } from '../../cache/api';
import type { Log } from '../../fs/log';
import { UserError } from '../../fs/user-error';
import { mountFuse } from '../../fuse/mount';
import { gridmountPaths } from '../paths';
import type { WorkspaceSettings } from '../settings';
import type { Attachment, AttachOptions } from './attachment';
import { detach } from './detach';
import { createMountPoint, type MountPoints } from './mount-points';
import { findWorkspaceMount, mountLabel } from './mount-table';
import { attachNfs, checkNfsPossible, resumeNfs } from './nfs';
import { runProgram } from './programs';
import { systemClient } from './system';

/** The name carries the version of its layout. */
const FINDER_FOLDER = 'finder-v1';

/** A workspace's place in the file tree. One call at a time. */
export class Folder {
  private served: { attachment: Attachment; mountPoint: string } | undefined;

  constructor(
    private readonly settings: WorkspaceSettings,
    private readonly mountPoints: MountPoints,
    private readonly log: Log,
  ) {}

  get mounted(): boolean {
    return this.served !== undefined;
  }

  /** Squares this with the kernel's table: resumes an NFS mount that nobody serves, and clears a dead FUSE one. */
  async recover(openCache: () => Promise<WorkspaceCache>): Promise<void> {
    const found = await findWorkspaceMount(this.settings.id);
    if (!found) return this.stopServing();
    if (this.served) return;
    if (found.port === undefined) {
      this.log.info({ mountPoint: found.mountPoint }, 'Clearing a dead mount');
      return detach(this.settings.id, true);
    }
    const attachment = await resumeNfs(this.attachOptions(await openCache(), found.mountPoint), found);
    this.mountPoints.adopt(this.settings, found.mountPoint);
    this.serve(attachment, found.mountPoint);
  }

  /** What can be checked here is checked before `prepareCache` goes to the server. */
  async mount(prepareCache: () => Promise<WorkspaceCache>): Promise<void> {
    const { id, via } = this.settings;
    if (via === 'nfs') await checkNfsPossible();
    try {
      const mountPoint = await this.mountPoints.claim(this.settings);
      const options = this.attachOptions(await prepareCache(), mountPoint);
      await createMountPoint(mountPoint);
      const attaching = via === 'nfs' ? attachNfs(options) : mountFuse({ ...options, source: mountLabel(id) });
      this.serve(await attaching, mountPoint);
    } catch (error) {
      this.mountPoints.release(this.settings);
      throw error;
    }
  }

  /** Has the kernel hand over what it still holds: NFS writes, and changes made through memory mappings. */
  async pushDirtyPages(signal: AbortSignal): Promise<void> {
    const [program, ...args] = (this.served && systemClient.flush(this.served.mountPoint)) ?? [];
    if (!program) return;
    const pushing = runProgram(program, args, signal);
    // Under FUSE every returned write is here already, and a root folder that cannot be opened must not block a sync.
    await (this.settings.via === 'nfs' ? pushing : pushing.catch(() => undefined));
  }

  async unmount(force: boolean): Promise<void> {
    await detach(this.settings.id, force, this.settings.name);
    await this.stopServing();
  }

  private attachOptions(cache: WorkspaceCache, mountPoint: string): AttachOptions {
    const root = cache.root();
    if (!root) throw new UserError('unreachable', 'The server must be reached once before this workspace can mount.');
    const { id, name, sendFinderFiles } = this.settings;
    const finderFolder = sendFinderFiles ? undefined : join(gridmountPaths().state, 'workspaces', id, FINDER_FOLDER);
    return { workspaceId: id, workspaceName: name, finderFolder, fs: cache.fs, root, mountPoint, log: this.log };
  }

  private serve(attachment: Attachment, mountPoint: string): void {
    this.served = { attachment, mountPoint };
    void attachment.ended.then(() => {
      this.served = undefined;
      this.mountPoints.release(this.settings);
    });
  }

  private async stopServing(): Promise<void> {
    await this.served?.attachment.close();
  }
}
