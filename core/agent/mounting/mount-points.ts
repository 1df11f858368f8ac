import { mkdir, opendir } from 'node:fs/promises';
import { messageOf, systemCode } from '../../fs/errors';
import { UserError } from '../../fs/user-error';
import { type GridmountPaths, isWithin } from '../paths';
import type { WorkspaceSettings } from '../settings';
import { locate, readMountTable } from './mount-table';
import { driveOf } from './windows';

function cannotMount(folder: string, why: string): UserError {
  return new UserError('mount', `Cannot mount on ${folder}: ${why}.`);
}

async function checkEmpty(folder: string): Promise<void> {
  let first;
  try {
    const listing = await opendir(folder);
    first = await listing.read().finally(() => listing.close());
  } catch (error) {
    if (systemCode(error) === 'ENOENT') return;
    throw cannotMount(folder, systemCode(error) === 'ENOTDIR' ? 'it is not a folder' : messageOf(error));
  }
  if (first) throw cannotMount(folder, 'it is in use: the folder is not empty. Move its files, or choose another');
}

export async function createMountPoint(folder: string): Promise<void> {
  if (process.platform === 'win32') return;
  await mkdir(folder, { recursive: true }).catch((error: unknown) => {
    throw cannotMount(folder, `it could not be created (${messageOf(error)})`);
  });
}

/** Gives each folder to one workspace at a time, from before its mount shows in the kernel's table. */
export class MountPoints {
  private readonly claims = new Map<WorkspaceSettings, string>();

  constructor(private readonly paths: GridmountPaths) {}

  /** Checks that the workspace may be mounted where its settings say, and returns that folder's real path. */
  async claim(workspace: WorkspaceSettings): Promise<string> {
    const { mountPoint } = workspace;
    const { realPath, inside } = await locate(process.platform === 'win32' ? `${driveOf(mountPoint)}\\` : mountPoint);
    for (const [other, folder] of this.claims) {
      if (other === workspace || !(isWithin(realPath, folder) || isWithin(folder, realPath))) continue;
      throw cannotMount(mountPoint, `it is in use by the workspace "${other.name}", at ${folder}. Unmount that first`);
    }
    this.claims.set(workspace, realPath);

    const mounted = inside ?? (await readMountTable()).find((entry) => entry.mountPoint === realPath);
    if (mounted) {
      const holder = `${mounted.source} is already mounted at ${mounted.mountPoint}`;
      throw cannotMount(mountPoint, `it is in use: ${holder}. Unmount that, or choose another folder`);
    }
    for (const own of [this.paths.config, this.paths.state, this.paths.cache]) {
      const folder = (await locate(own)).realPath;
      if (!isWithin(realPath, folder) && !isWithin(folder, realPath)) continue;
      throw cannotMount(mountPoint, `Gridmount keeps its own files in ${own}. Choose another folder`);
    }
    await checkEmpty(realPath);
    return realPath;
  }

  /** Notes a mount that was there before this agent. */
  adopt(workspace: WorkspaceSettings, realPath: string): void {
    this.claims.set(workspace, realPath);
  }

  release(workspace: WorkspaceSettings): void {
    this.claims.delete(workspace);
  }
}
