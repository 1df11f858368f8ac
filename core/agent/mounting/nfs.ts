import { randomBytes } from 'node:crypto';
import { messageOf } from '../../fs/errors';
import { UserError } from '../../fs/user-error';
import { mountProgram } from '../../nfs/mount-server';
import { nfsProgram } from '../../nfs/server';
import { listen } from '../../rpc/listen';
import { RpcServer } from '../../rpc/server';
import { localIdentity } from '../identity';
import type { Attachment, AttachOptions } from './attachment';
import { LoopbackGuard } from './loopback-guard';
import { findWorkspaceMount, mountLabel } from './mount-table';
import { runProgram } from './programs';

const LOOPBACK = '127.0.0.1';
const PRESENCE_CHECK_MS = 3000;

export function checkNfsPossible(): void {
  if (process.platform === 'win32') throw new UserError('mount', 'Gridmount cannot mount on Windows yet.');
  if (process.platform === 'linux' && process.getuid?.() !== 0) {
    throw new UserError('mount', 'On Linux only root can mount with --via nfs. Use --via fuse, which needs no root.');
  }
}

/** The mount is hard because a soft one can lose writes. We cannot tell this kernel cache of changes, so it is short. */
function mountCommand(port: number, path: string, mountPoint: string): [string, string[]] {
  const common = `vers=3,port=${port},mountport=${port},hard,actimeo=1,nosuid,nodev`;
  const places = [`${LOOPBACK}:${path}`, mountPoint];
  return process.platform === 'linux'
    ? ['mount', ['-t', 'nfs', '-o', `${common},proto=tcp,mountproto=tcp,sec=sys,nolock,noacl,retry=0`, ...places]]
    : ['mount_nfs', ['-o', `${common},tcp,locallocks,intr`, ...places]];
}

async function serve(
  { workspaceId, fs, root, log }: AttachOptions,
  port: number,
  mount?: (guard: LoopbackGuard, port: number) => Promise<void>,
): Promise<Attachment> {
  const guard = new LoopbackGuard(fs, root, localIdentity().uid);
  const server = new RpcServer([nfsProgram(guard.fs, log), mountProgram(guard)], log);
  const listener = await listen({ host: LOOPBACK, port, server, log });
  try {
    await mount?.(guard, listener.port);
  } catch (error) {
    await listener.close();
    throw error;
  }

  let beginClosing = (): void => undefined;
  // An NFS server is not told of an unmount.
  const presenceCheck = setInterval(() => {
    findWorkspaceMount(workspaceId).then(
      (found) => found ?? beginClosing(),
      (error: unknown) => log.warn({ error }, 'Could not read the mount table'),
    );
  }, PRESENCE_CHECK_MS);
  const ended = new Promise<void>((resolve) => (beginClosing = resolve)).then(() => {
    clearInterval(presenceCheck);
    return listener.close();
  });
  return { ended, close: () => (beginClosing(), ended) };
}

/** Serves the workspace on loopback, and has the system's NFS client mount it. */
export function attachNfs(options: AttachOptions): Promise<Attachment> {
  return serve(options, 0, async (guard, port) => {
    const path = `/${mountLabel(options.workspaceId, { port, secret: randomBytes(16).toString('hex') })}`;
    try {
      await guard.whileMounting(path, () => runProgram(...mountCommand(port, path, options.mountPoint)));
    } catch (error) {
      throw new UserError(
        'mount',
        `The system's NFS client could not mount ${options.mountPoint} (${messageOf(error)}). On Linux it needs the ` +
          'nfs-common package and a kernel with NFS; --via fuse needs neither.',
        { cause: error },
      );
    }
  });
}

/** Serves a hard mount that a killed agent left. The kernel has kept retrying, so its open files carry on. */
export function resumeNfs(options: AttachOptions, port: number): Promise<Attachment> {
  return serve(options, port);
}
