import { execFile } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { existsSync } from 'node:fs';
import { mkdir, mkdtemp, readFile, rm } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { promisify } from 'node:util';
import { DiskGauge } from '../../cache/content/disk';
import { formatBytes } from '../../fs/amounts';
import { silentLog } from '../../fs/log';
import { mountFuse } from '../../fuse/mount';
import { newKey } from '../../link/keys';
import { openDirectory } from '../../server/directory/open-directory';
import { deleteKey, fetchKey, storeKey } from '../keychain';
import { detach } from '../mounting/detach';
import { mountLabel } from '../mounting/mount-table';
import { checkNfsPossible } from '../mounting/nfs';
import { runProgram } from '../mounting/programs';
import type { GridmountPaths } from '../paths';
import { INSTALL_SSH, settingsFor } from '../ssh/command';
import type { Finding } from './finding';

const LEAST_FREE_BYTES = 200e6;

function trialId(): string {
  return randomBytes(8).toString('hex');
}

/** Only a real mount shows that the library, the device and fusermount3 all work for this user. */
export async function probeFuse({ state }: GridmountPaths): Promise<string> {
  await mkdir(state, { recursive: true, mode: 0o700 });
  const folder = await mkdtemp(join(state, 'trial-'));
  const [path, mountPoint, id] = [join(folder, 'files'), join(folder, 'mount'), trialId()];
  await Promise.all([mkdir(path), mkdir(mountPoint)]);
  const directory = await openDirectory({ path, stateDirectory: folder, log: silentLog });
  try {
    const session = await mountFuse({ ...directory, mountPoint, source: mountLabel(id), log: silentLog });
    await detach(id, true).finally(() => session.close());
    return 'A trial mount worked.';
  } finally {
    await directory.close();
    await rm(folder, { recursive: true, force: true });
  }
}

async function kernelHasNfs(): Promise<boolean> {
  if (/\tnfs$/m.test(await readFile('/proc/filesystems', 'utf8'))) return true;
  return (await runProgram('modinfo', ['nfs']).catch(() => undefined)) !== undefined;
}

export async function probeNfsClient(): Promise<string> {
  await checkNfsPossible();
  if (process.platform !== 'linux' || (await kernelHasNfs())) return 'It is installed.';
  throw new Error(
    "This kernel has no NFS client, which --via nfs needs. Install its modules' package, or use --via fuse.",
  );
}

export async function probeKeychain(): Promise<string> {
  const [id, key] = [trialId(), newKey()];
  await storeKey(id, key);
  const found = await fetchKey(id).finally(() => deleteKey(id));
  if (!found.equals(key)) throw new Error('The keychain gave back another key than it was given. Use --key-file.');
  return 'A trial key was stored, read and deleted.';
}

export async function probeSsh(): Promise<string> {
  await settingsFor(['localhost']);
  const { stderr } = await promisify(execFile)('ssh', ['-V'], { windowsHide: true });
  const [version, major] = /OpenSSH\D*(\d+\.\d+)\S*?(?=[,\s])/.exec(stderr) ?? [];
  if (Number(major) >= 7.6) return `${version}, and its configuration can be read.`;
  throw new Error(`This ssh is not OpenSSH 7.6 or later. ${INSTALL_SSH}`);
}

function freeBytesAt(path: string): number {
  return existsSync(path) || dirname(path) === path
    ? new DiskGauge(() => path).freeBytes()
    : freeBytesAt(dirname(path));
}

/** `growth` is how much more the workspaces' caches may take. */
export function examineSpace({ cache, state }: GridmountPaths, growth: number): Finding {
  const check = 'Free space';
  const remedy = 'Free some space, lower --cache-size, or set GRIDMOUNT_HOME to a folder on a larger disk.';
  const full = [state, cache].find((folder) => freeBytesAt(folder) < LEAST_FREE_BYTES);
  if (full)
    return {
      check,
      result: 'problem',
      message: `Only ${formatBytes(freeBytesAt(full))} is free for ${full}. ${remedy}`,
    };
  const free = `${formatBytes(freeBytesAt(cache))} is free for ${cache}`;
  if (freeBytesAt(cache) >= growth) return { check, result: 'ok', message: `${free}.` };
  return { check, result: 'warning', message: `${free}, and the caches may grow by ${formatBytes(growth)}. ${remedy}` };
}
