import { randomBytes } from 'node:crypto';
import { resolve } from 'node:path';
import { UserError } from '../fs/user-error';
import { parseWorkspaceUrl } from '../link/address';
import { readKeyFile } from '../link/keys';
import { describeIssues } from './messages';
import { locate, refuseInsideMount } from './mounting/mount-table';
import { isWithin } from './paths';
import type { Params } from './schema';
import { workspaceDefaults, type WorkspaceSettings, workspaceSettingsSchema } from './settings';

/** Fills in the defaults and checks the values. The settings say where a key is, and never hold one. */
export function newSettings(request: Params<'add'>, demo: boolean): WorkspaceSettings {
  const { key, url } = request;
  if (parseWorkspaceUrl(url).scheme === 'nfs' && key) {
    throw new UserError('usage', 'A plain NFS server takes no key. For a server proxy, use a gridmount:// address.');
  }
  const settings = workspaceSettingsSchema.safeParse({
    id: randomBytes(8).toString('hex'),
    ...workspaceDefaults,
    ...request,
    url: url.trim(),
    key: key?.source === 'keychain' ? { source: 'keychain' } : key,
    demo,
  });
  if (!settings.success) throw new UserError('usage', `Cannot add the workspace: ${describeIssues(settings.error)}.`);
  return { ...settings.data, mountPoint: resolve(settings.data.mountPoint) };
}

/** Refuses a path that is in a workspace's folder, or will be once that is mounted. */
export async function refuseInsideWorkspaces(path: string, what: string, all: WorkspaceSettings[]): Promise<void> {
  await refuseInsideMount(path, what);
  const { realPath } = await locate(path);
  for (const { name, mountPoint } of all) {
    if (!isWithin(realPath, (await locate(mountPoint)).realPath)) continue;
    throw new UserError('usage', `${what} ${path} is inside the workspace "${name}". Choose a local place.`);
  }
}

export async function checkKeyFile(path: string, all: WorkspaceSettings[]): Promise<void> {
  await refuseInsideWorkspaces(path, 'The key file', all);
  await readKeyFile(path);
}
