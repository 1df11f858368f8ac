import { randomBytes } from 'node:crypto';
import { resolve } from 'node:path';
import { UserError } from '../fs/user-error';
import { parseWorkspaceUrl } from '../link/address';
import { parseKey, readKeyFile } from '../link/keys';
import { parseIdMapText } from './mapped-ids';
import { describeIssues } from './messages';
import { locate, refuseInsideMount } from './mounting/mount-table';
import { isWithin } from './paths';
import type { GivenKey, Params } from './schema';
import { workspaceDefaults, type WorkspaceSettings, workspaceSettingsSchema } from './settings';
import { checkSshSettings } from './ssh/service';

function checked(candidate: unknown, action: string): WorkspaceSettings {
  const settings = workspaceSettingsSchema.safeParse(candidate);
  if (!settings.success)
    throw new UserError('usage', `Cannot ${action} the workspace: ${describeIssues(settings.error)}.`);
  const { url, key, idMap = '', mountPoint } = settings.data;
  if (parseWorkspaceUrl(url).scheme === 'nfs' && key) {
    throw new UserError('usage', 'A plain NFS server takes no key. For a server proxy, use a gridmount:// address.');
  }
  checkSshSettings(settings.data);
  parseIdMapText(idMap, 'The id map');
  return { ...settings.data, url: url.trim(), mountPoint: resolve(mountPoint) };
}

/** The settings say where a key is, and never hold one. */
export function placeOf(key: GivenKey | undefined): WorkspaceSettings['key'] {
  return key?.source === 'keychain' ? { source: 'keychain' } : key;
}

/** Fills in the defaults and checks the values. */
export function newSettings(request: Params<'add'>, demo: boolean): WorkspaceSettings {
  const id = randomBytes(8).toString('hex');
  return checked({ id, ...workspaceDefaults, ...request, key: placeOf(request.key), demo }, 'add');
}

/** The cache and the journal belong to one folder on the server, so only the way to it can change. */
export function changedSettings(settings: WorkspaceSettings, changes: Partial<WorkspaceSettings>): WorkspaceSettings {
  const next = checked({ ...settings, ...changes }, 'change');
  const [before, after] = [parseWorkspaceUrl(settings.url), parseWorkspaceUrl(next.url)];
  if (before.path !== after.path || before.scheme !== after.scheme) {
    throw new UserError('usage', 'Only the host and the port can change. For another path, add another workspace.');
  }
  return next;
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

export async function readGivenKey(key: GivenKey, all: WorkspaceSettings[]): Promise<Buffer> {
  if (key.source === 'keychain') return parseKey(Buffer.from(key.hex), 'the key given');
  await refuseInsideWorkspaces(key.path, 'The key file', all);
  return readKeyFile(key.path);
}
