import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { open, readFile } from 'node:fs/promises';
import type { Socket } from 'node:net';
import { messageOf } from '../fs/errors';
import type { Log } from '../fs/log';

const CONNECTIONS = '/sys/fs/fuse/connections';

/** Its output is the connection's `abort` file, which does nothing once that connection has gone. */
const WATCHDOG = "trap 'echo 1; exit' USR1; read -r _; echo 1";

const leashes = new Set<Socket>();

// After an uncaught error, Node waits for its threads before it closes anything.
process.on('exit', () => leashes.forEach((leash) => leash.destroy()));

/** The kernel names a connection by the device number of its mount. */
async function connectionOf(source: string): Promise<string> {
  const table = (await readFile('/proc/self/mountinfo', 'utf8')).split('\n');
  const newest = table.reverse().find((line) => line.includes(` - fuse.gridmount ${source} `));
  const [, number] = /^\S+ \S+ 0:(\d+) /.exec(newest ?? '') ?? [];
  if (number === undefined) throw new Error('the mount is not in the mount table');
  return number;
}

async function launch(source: string): Promise<Socket> {
  const abort = await open(`${CONNECTIONS}/${await connectionOf(source)}/abort`, 'w');
  try {
    const watchdog = spawn('setpriv', ['--pdeathsig', 'USR1', 'sh', '-c', WATCHDOG], {
      cwd: '/',
      detached: true,
      stdio: ['pipe', abort.fd, 'ignore'],
    });
    await once(watchdog, 'spawn');
    watchdog.unref();
    return (watchdog.stdin as Socket).on('error', () => undefined).unref();
  } finally {
    await abort.close();
  }
}

/**
 * A notification can wait inside the kernel, where no signal reaches it, for a request that we have yet to answer. If
 * this process is killed then, it cannot finish dying, keeps its locks, and hangs every program in the mount. So a small
 * process outlives it and breaks the connection off. Resolves to the function that does so sooner.
 */
export async function startWatchdog(source: string, log: Log): Promise<() => void> {
  try {
    const leash = await launch(source);
    leashes.add(leash);
    return () => {
      leashes.delete(leash);
      leash.destroy();
    };
  } catch (error) {
    log.info({ reason: messageOf(error) }, 'The mount has no watchdog');
    return () => undefined;
  }
}
