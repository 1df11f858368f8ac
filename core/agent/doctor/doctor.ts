import { messageOf } from '../../fs/errors';
import { connectAgent } from '../client';
import { gridmountPaths } from '../paths';
import { loadSettings, type WorkspaceSettings } from '../settings';
import type { Ask } from '../ssh/prompts';
import { SshService } from '../ssh/service';
import { examine, type Finding } from './finding';
import { examineSpace, probeFuse, probeKeychain, probeNfsClient, probeSsh } from './machine';
import { examineServer } from './servers';

async function cachedBytes(): Promise<number> {
  const agent = await connectAgent({}).catch(() => undefined);
  const status = await agent?.call('status', {}).finally(() => agent.close());
  return status?.workspaces.reduce((sum, { cacheBytes }) => sum + cacheBytes, 0) ?? 0;
}

/** Needs no agent, since that may be what does not start. */
export async function* diagnose(ask: Ask): AsyncGenerator<Finding> {
  const paths = gridmountPaths();
  let workspaces: WorkspaceSettings[] = [];
  try {
    workspaces = await loadSettings(paths);
  } catch (error) {
    yield { check: 'Settings', result: 'problem', message: messageOf(error) };
  }
  const isLinux = process.platform === 'linux';
  const uses = (way: WorkspaceSettings['via']): boolean => workspaces.some(({ via }) => via === way);
  if (isLinux) yield examine('FUSE', uses('fuse') || !uses('nfs'), () => probeFuse(paths));
  yield examine('NFS client', uses('nfs') || !isLinux, probeNfsClient);
  yield examine(
    'Keychain',
    workspaces.some(({ key }) => key?.source === 'keychain'),
    probeKeychain,
  );
  yield examine(
    'ssh',
    workspaces.some(({ url }) => /^ssh:/i.test(url)),
    probeSsh,
  );
  yield examineSpace(paths, workspaces.reduce((sum, { cacheBytes }) => sum + cacheBytes, 0) - (await cachedBytes()));

  const ssh = new SshService(ask);
  try {
    for (const settings of workspaces.filter(({ demo }) => !demo)) yield* await examineServer(settings, paths, ssh);
  } finally {
    ssh.close();
  }
}
