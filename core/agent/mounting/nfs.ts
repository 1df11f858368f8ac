import { randomBytes } from 'node:crypto';
import { messageOf } from '../../fs/errors';
import { UserError } from '../../fs/user-error';
import type { Attachment, AttachOptions } from './attachment';
import { checkElevation, runAsRoot } from './elevation';
import { type LoopbackServer, serveLoopback } from './loopback-server';
import { findWorkspaceMount, type MountEntry, mountLabel } from './mount-table';
import type { NfsClientAdapter } from './nfs-client';
import { type Command, runProgram } from './programs';
import { systemClient } from './system';

const PRESENCE_CHECK_MS = 3000;

export async function checkNfsPossible(): Promise<void> {
  await systemClient.check();
  if (systemClient.needsRoot) checkElevation();
}

export async function runClientCommand(command: Command, workspaceName: string): Promise<void> {
  const [program, ...args] = command;
  await (systemClient.needsRoot ? runAsRoot(command, workspaceName) : runProgram(program, args));
}

export function explainMountOutput({ remedies }: NfsClientAdapter, mountPoint: string, error: unknown): UserError {
  if (error instanceof UserError) return error;
  const said = messageOf(error).replace(/\s+/g, ' ');
  const remedy =
    remedies.find(([pattern]) => pattern.test(said))?.[1] ?? 'Run "gridmount doctor" to look for the cause.';
  const what = `The system's NFS client could not mount ${mountPoint} (${said}).`;
  return new UserError('mount', `${what} ${remedy}`, { cause: error });
}

/** An NFS server is not told of an unmount, so this looks for one. */
function untilUnmounted(server: LoopbackServer, { workspaceId, log }: AttachOptions): Attachment {
  let beginClosing = (): void => undefined;
  const presenceCheck = setInterval(() => {
    findWorkspaceMount(workspaceId).then(
      (found) => found ?? beginClosing(),
      (error: unknown) => log.warn({ error }, 'Could not read the mount table'),
    );
  }, PRESENCE_CHECK_MS);
  const ended = new Promise<void>((resolve) => (beginClosing = resolve)).then(() => {
    clearInterval(presenceCheck);
    return server.close();
  });
  return { ended, close: () => (beginClosing(), ended) };
}

/** Serves the workspace on loopback, and has the system's NFS client mount it. */
export async function attachNfs(options: AttachOptions): Promise<Attachment> {
  const { workspaceId, workspaceName, mountPoint } = options;
  const server = await serveLoopback(options, systemClient);
  const { host, port, guard } = server;
  const label = mountLabel(workspaceId, { port, secret: randomBytes(16).toString('hex') });
  try {
    const command = systemClient.mount({ host, port, label, mountPoint });
    await guard.whileMounting(`/${label}`, () => runClientCommand(command, workspaceName));
  } catch (error) {
    await server.close();
    throw explainMountOutput(systemClient, mountPoint, error);
  }
  return untilUnmounted(server, options);
}

/** Serves a hard mount that a killed agent left. The kernel has kept retrying, so its open files carry on. */
export async function resumeNfs(options: AttachOptions, { port, label }: MountEntry): Promise<Attachment> {
  const server = await serveLoopback(options, systemClient, port);
  server.guard.resume(`/${label}`);
  return untilUnmounted(server, options);
}
