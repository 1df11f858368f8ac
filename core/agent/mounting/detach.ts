import { readdir, readFile, readlink } from 'node:fs/promises';
import { setTimeout as sleep } from 'node:timers/promises';
import { forEachConcurrently } from '../../fs/concurrency';
import { messageOf } from '../../fs/errors';
import { UserError } from '../../fs/user-error';
import { isWithin } from '../paths';
import { findWorkspaceMount, type MountEntry } from './mount-table';
import { runClientCommand } from './nfs';
import { runProgram } from './programs';
import { systemClient } from './system';

/** File managers and indexers look in for a moment, so a busy folder gets a few more tries. */
const BUSY_TRIES = 4;
const BUSY_PAUSE_MS = 200;
const PARALLEL_PROCESSES = 8;

/** Reading these links asks nothing of the mount that they lead into. */
async function usesFolder(pid: string, folder: string): Promise<boolean> {
  const descriptors = await readdir(`/proc/${pid}/fd`).catch(() => []);
  for (const link of ['cwd', 'exe', ...descriptors.map((descriptor) => `fd/${descriptor}`)]) {
    if (isWithin(await readlink(`/proc/${pid}/${link}`).catch(() => ''), folder)) return true;
  }
  return (await readFile(`/proc/${pid}/maps`, 'utf8').catch(() => '')).includes(` ${folder}/`);
}

async function programsUsing(folder: string): Promise<string[]> {
  const pids = (await readdir('/proc').catch(() => [])).filter((name) => /^\d+$/.test(name));
  const programs: string[] = [];
  await forEachConcurrently(pids, PARALLEL_PROCESSES, async (pid) => {
    if (!(await usesFolder(pid, folder))) return;
    const name = await readFile(`/proc/${pid}/comm`, 'utf8').catch(() => 'a program');
    programs.push(`${name.trim()} (pid ${pid})`);
  });
  return programs;
}

async function unmount(mount: MountEntry, force: boolean, workspaceName: string): Promise<void> {
  const command = systemClient.unmount(mount, force);
  const [program, ...args] = command;
  await (mount.port === undefined ? runProgram(program, args) : runClientCommand(command, workspaceName));
}

/** Takes the workspace's mount, live or dead, out of the file tree. Does nothing if there is none. */
export async function detach(workspaceId: string, force: boolean, workspaceName = ''): Promise<void> {
  for (let tries = 1; ; tries++) {
    const mount = await findWorkspaceMount(workspaceId);
    if (!mount) return;
    try {
      return await unmount(mount, force, workspaceName);
    } catch (error) {
      if (error instanceof UserError) throw error;
      if (!systemClient.busy.test(messageOf(error))) {
        throw new UserError('mount', `Cannot unmount ${mount.mountPoint}: ${messageOf(error)}.`, { cause: error });
      }
    }
    if (tries === BUSY_TRIES) {
      const users = (await programsUsing(mount.mountPoint)).join(', ') || 'a program';
      throw new UserError('busy', `${mount.mountPoint} is busy: it is in use by ${users}. Close that and try again.`);
    }
    await sleep(BUSY_PAUSE_MS);
  }
}
