import { resolve } from 'node:path';
import { describeOrigin } from '../access/config-text';
import { readExportsFile } from '../access/exports-file';
import { IDS_AS_SENT, singleFolderPolicy, type Export, type Policy } from '../access/policy';
import { MAX_INNER_HANDLE_BYTES } from '../access/seal';
import type { BackedExport } from '../access/shares';
import { isFsError, messageOf } from '../fs/errors';
import type { Handle } from '../fs/file-system';
import type { Log } from '../fs/log';
import { UserError } from '../fs/user-error';
import { upstream, type Upstream } from '../nfs/upstream';
import { withDeadline } from '../rpc/deadline';
import { describeEndpoint, type Endpoint } from '../rpc/tcp';
import { openDirectory, serverIdentity, type OpenDirectory } from './directory/open-directory';
import { checkUnprivileged } from './unprivileged';

const MOUNT_TIMEOUT_MS = 10_000;

type UpstreamAddress = Endpoint & { mountPort?: number };

export type Source = { directory: string } | { exportsFile: string; upstream?: UpstreamAddress };

export interface OpenSource {
  exports: BackedExport[];
  close(): Promise<void>;
}

interface Surroundings {
  stateDirectory: string;
  log: Log;
}

/** Puts the file and line of an export in front of an error about it. */
function blame({ origin }: Export, error: unknown): unknown {
  if (!origin || !(error instanceof UserError) || error.kind === 'unreachable') return error;
  return new UserError(error.kind, `${describeOrigin(origin)}: ${error.message}`, { cause: error });
}

async function openFolders(policy: Policy, { stateDirectory, log }: Surroundings): Promise<OpenSource> {
  const user = serverIdentity();
  const rootActsAs = user.uid === 0 ? undefined : user;
  if (rootActsAs) checkUnprivileged(policy, user, log);
  const folders: OpenDirectory[] = [];
  const close = async (): Promise<void> => void (await Promise.all(folders.map((folder) => folder.close())));
  const exports: BackedExport[] = [];
  for (const exported of policy) {
    try {
      const folder = await openDirectory({ path: exported.path, stateDirectory, log });
      folders.push(folder);
      exports.push({ ...folder, exported, isConfined: true, rootActsAs });
    } catch (error) {
      await close();
      throw blame(exported, error);
    }
  }
  return { exports, close };
}

function explainUpstreamFailure(error: unknown, path: Buffer, address: UpstreamAddress): UserError {
  const server = `the upstream NFS server ${describeEndpoint(address)}`;
  if (isFsError(error, 'ACCES', 'PERM', 'NOENT', 'NOTDIR', 'INVAL', 'NOTSUPP')) {
    const option = serverIdentity().uid === 0 ? '' : ', with the option "insecure" since this server is not root';
    const remedy = `Export it there to this machine${option}.`;
    return new UserError('not-exported', `Cannot mount ${path.toString()} from ${server}: ${error.message}. ${remedy}`);
  }
  const cause = messageOf(error).replace(/\.$/, '');
  return new UserError('unreachable', `Cannot reach ${server}: ${cause}.`, { cause: error });
}

async function mountUpstream({ fs, mountable }: Upstream, { path }: Export, address: UpstreamAddress): Promise<Handle> {
  const mounting = mountable.mount(serverIdentity(), path).then(async (root) => {
    // That the mount service answers says nothing about the NFS service.
    await fs.fsinfo(serverIdentity(), root);
    return root;
  });
  const late = (): Error => new Error('it did not answer in time');
  const root = await withDeadline(mounting, MOUNT_TIMEOUT_MS, late).catch((error: unknown) => {
    throw explainUpstreamFailure(error, path, address);
  });
  if (root.length <= MAX_INNER_HANDLE_BYTES) return root;
  throw new UserError(
    'config',
    `The upstream server's file handles for ${path.toString()} have ${root.length} bytes, and at most ` +
      `${MAX_INNER_HANDLE_BYTES} fit. On Linux's server, shorten them with the options fsid=NUMBER and no_subtree_check.`,
  );
}

async function openUpstream(policy: Policy, address: UpstreamAddress): Promise<OpenSource> {
  const server = upstream(address);
  const exports: BackedExport[] = [];
  for (const exported of policy) {
    try {
      const root = await mountUpstream(server, exported, address);
      exports.push({ exported, fs: server.fs, root, realPath: exported.path, isConfined: false });
    } catch (error) {
      server.close();
      throw blame(exported, error);
    }
  }
  return { exports, close: async () => server.close() };
}

/** Compiles the policy and opens what it exports. Rejects with a `UserError`. */
export async function openSource(source: Source, hasKeys: boolean, surroundings: Surroundings): Promise<OpenSource> {
  if ('directory' in source) {
    const ids = hasKeys ? { kind: 'personal' as const, user: serverIdentity() } : IDS_AS_SENT;
    return openFolders(singleFolderPolicy(Buffer.from(resolve(source.directory)), ids), surroundings);
  }
  const policy = await readExportsFile(source.exportsFile);
  return source.upstream ? openUpstream(policy, source.upstream) : openFolders(policy, surroundings);
}
