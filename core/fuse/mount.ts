import { constants } from 'node:fs';
import { access } from 'node:fs/promises';
import { promisify } from 'node:util';
import type Koffi from 'koffi';
import { messageOf, systemCode } from '../fs/errors';
import type { FileSystem, Handle } from '../fs/file-system';
import type { Log } from '../fs/log';
import { UserError } from '../fs/user-error';
import { FuseDevice } from './device';
import { MAX_INODES } from './pruner';
import { FuseSession } from './session';
import { startWatchdog } from './watchdog';

export interface FuseOptions {
  fs: FileSystem;
  root: Handle;
  mountPoint: string;
  /** Names the mount in the mount table. It goes among the mount options, so it is never a user's text. */
  source: string;
  log: Log;
  /** How many inodes the kernel may keep before it is asked to forget some. */
  maxInodes?: number;
}

type OpenChannel = (mountPoint: string, options: string) => Promise<number>;

const DEVICE = '/dev/fuse';
const INSTALL = 'Install the fuse3 package';

async function loadLibrary(): Promise<{ koffi: typeof Koffi; openChannel: OpenChannel }> {
  try {
    const { default: koffi } = await import('koffi');
    const call = koffi.load('libfuse3.so.3').func('int fuse_open_channel(const char *, const char *)');
    return { koffi, openChannel: promisify(call.async) as OpenChannel };
  } catch (error) {
    throw new UserError('mount', `FUSE could not be loaded (${messageOf(error)}). ${INSTALL}.`, { cause: error });
  }
}

async function checkDevice(): Promise<void> {
  if (process.platform !== 'linux') throw new UserError('mount', 'FUSE mounts need Linux. Use --via nfs here.');
  try {
    await access(DEVICE, constants.R_OK | constants.W_OK);
  } catch (error) {
    const problem =
      systemCode(error) === 'ENOENT'
        ? `there is no ${DEVICE}. ${INSTALL} and run "sudo modprobe fuse"; a container needs "--device ${DEVICE}"`
        : `you may not open ${DEVICE}. Ask the administrator to give it its usual mode, 0666`;
    throw new UserError('mount', `FUSE is not available: ${problem}.`, { cause: error });
  }
}

/** Mounts and starts serving. The calling thread must never wait on the mount, since it is the one that answers. */
export async function mountFuse({
  fs,
  root,
  mountPoint,
  source,
  log,
  maxInodes = MAX_INODES,
}: FuseOptions): Promise<FuseSession> {
  await checkDevice();
  const { koffi, openChannel } = await loadLibrary();
  const descriptor = await openChannel(mountPoint, `fsname=${source},subtype=gridmount,nosuid,nodev`);
  if (descriptor < 0) {
    throw new UserError(
      'mount',
      `FUSE would not mount on ${mountPoint}. Check that the folder is yours and that fusermount3, from the fuse3 ` +
        "package, is installed and may mount here. The agent's log has FUSE's own words.",
    );
  }
  const stopWatchdog = await startWatchdog(source, log);
  const session = new FuseSession(new FuseDevice(koffi, descriptor), fs, root, log, maxInodes);
  void session.ended.then(stopWatchdog);
  return session;
}
