import { stat } from 'node:fs/promises';
import { describeOrigin } from '../access/config-text';
import type { Export } from '../access/policy';
import { MAX_INNER_HANDLE_BYTES } from '../access/seal';
import type { BackedExport } from '../access/shares';
import { toByteString } from '../fs/byte-string';
import { isFsError, messageOf } from '../fs/errors';
import type { Handle } from '../fs/file-system';
import { UserError } from '../fs/user-error';
import { upstream, type Upstream } from '../nfs/upstream';
import { withDeadline } from '../rpc/deadline';
import { describeEndpoint, type Endpoint } from '../rpc/tcp';
import { openDirectory, serverIdentity, type DirectoryOptions, type OpenDirectory } from './directory/open-directory';

const MOUNT_TIMEOUT_MS = 10_000;

export type UpstreamAddress = Endpoint & { mountPort?: number };

/** Puts files behind exports. What is open stays open through reloads. */
export interface Backend {
  /** Rejects with a `UserError`. */
  open(exported: Export): Promise<BackedExport>;
  /** Lets go of everything but these. */
  keepOnly(exports: BackedExport[]): Promise<void>;
  close(): Promise<void>;
}

/** Puts the file and line of an export in front of an error about it. */
function blame({ origin }: Export, error: unknown): unknown {
  if (!origin || !(error instanceof UserError) || error.kind === 'unreachable') return error;
  return new UserError(error.kind, `${describeOrigin(origin)}: ${error.message}`, { cause: error });
}

export function folderBackend(options: Omit<DirectoryOptions, 'path'>): Backend {
  const user = serverIdentity();
  const folders = new Map<string, OpenDirectory>();
  const keepOnly = async (exports: BackedExport[]): Promise<void> => {
    const kept = new Set(exports.map(({ fs }) => fs));
    const unused = [...folders].filter(([, { fs }]) => !kept.has(fs));
    for (const [key] of unused) folders.delete(key);
    await Promise.all(unused.map(([, folder]) => folder.close()));
  };
  return {
    async open(exported) {
      try {
        // A folder that was replaced, or mounted over, is opened anew.
        const stats = await stat(exported.path, { bigint: true }).catch(() => undefined);
        const key = `${stats?.dev} ${stats?.ino} ${toByteString(exported.path)}`;
        const folder = folders.get(key) ?? (await openDirectory({ ...options, path: exported.path }));
        folders.set(key, folder);
        return { ...folder, exported, isConfined: true, rootActsAs: user.uid === 0 ? undefined : user };
      } catch (error) {
        throw blame(exported, error);
      }
    },
    keepOnly,
    close: () => keepOnly([]),
  };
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

export function upstreamBackend(address: UpstreamAddress): Backend {
  const server = upstream(address);
  let roots = new Map<string, Handle>();
  return {
    async open(exported) {
      try {
        const root = roots.get(toByteString(exported.path)) ?? (await mountUpstream(server, exported, address));
        return { exported, fs: server.fs, root, realPath: exported.path, isConfined: false };
      } catch (error) {
        throw blame(exported, error);
      }
    },
    async keepOnly(exports) {
      roots = new Map(exports.map(({ exported, root }) => [toByteString(exported.path), root]));
    },
    close: async () => server.close(),
  };
}
