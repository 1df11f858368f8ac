import { randomBytes } from 'node:crypto';
import { messageOf } from '../../fs/errors';
import { silentLog } from '../../fs/log';
import { parseWorkspaceUrl } from '../../link/address';
import type { Remote } from '../../link/remote';
import { withDeadline } from '../../rpc/deadline';
import { localIdentity } from '../identity';
import type { GridmountPaths } from '../paths';
import { ServerLink } from '../server-link';
import type { WorkspaceSettings } from '../settings';
import type { SshService } from '../ssh/service';
import type { Finding } from './finding';

const ANSWER_TIMEOUT_MS = 30_000;
const TOLERATED_SKEW_MS = 5000;

/** The times on files come from the clock of whatever stores them, which only a new file shows. */
async function measureSkew({ fs, root }: Remote): Promise<number> {
  const caller = localIdentity();
  const name = Buffer.from(`.gridmount-clock-${randomBytes(6).toString('hex')}`);
  const before = Date.now();
  const { attributes } = await fs.create(caller, root, name, { kind: 'guarded', attributes: { mode: 0o600 } });
  const after = Date.now();
  await fs.remove(caller, root, name);
  const theirs = Number(attributes.ctime / 1_000_000n);
  return theirs - Math.min(Math.max(theirs, before), after);
}

function inTime<T>(call: Promise<T>): Promise<T> {
  return withDeadline(call, ANSWER_TIMEOUT_MS, () => new Error('The server stopped answering. Check its log.'));
}

async function examineClock(remote: Remote): Promise<Pick<Finding, 'result' | 'message'>> {
  let skew: number;
  try {
    skew = await inTime(measureSkew(remote));
  } catch (error) {
    const message = `It takes a trial file to compare the clocks (${messageOf(error)}). Run "date" on both machines.`;
    return { result: 'warning', message };
  }
  if (Math.abs(skew) <= TOLERATED_SKEW_MS) return { result: 'ok', message: "It agrees with the server's." };
  const difference = `${Math.round(Math.abs(skew) / 1000)} s ${skew > 0 ? 'behind' : 'ahead of'} the server`;
  const remedy =
    "Turn on automatic time (on Linux: timedatectl set-ntp true). If it is on, tell the server's administrator.";
  return {
    result: 'warning',
    message: `This computer is ${difference}, which misleads programs such as make. ${remedy}`,
  };
}

async function connect(settings: WorkspaceSettings, paths: GridmountPaths, ssh: SshService): Promise<Remote> {
  if (parseWorkspaceUrl(settings.url).scheme !== 'ssh')
    return (await ServerLink.open(settings, paths, silentLog)).dial();
  return ssh.dial({ ...settings, id: undefined }, new AbortController().signal);
}

/** Makes a connection of its own, and leaves the agent's alone. */
export async function examineServer(
  settings: WorkspaceSettings,
  paths: GridmountPaths,
  ssh: SshService,
): Promise<Finding[]> {
  const { name: workspace, url } = settings;
  let remote: Remote | undefined;
  try {
    remote = await connect(settings, paths, ssh);
    const began = performance.now();
    await inTime(remote.fs.getattr(localIdentity(), remote.root));
    const message = `${url} answers in ${Math.ceil(performance.now() - began)} ms.`;
    return [
      { check: 'Server', workspace, result: 'ok', message },
      { check: 'Clock', workspace, ...(await examineClock(remote)) },
    ];
  } catch (error) {
    return [{ check: 'Server', workspace, result: 'problem', message: messageOf(error) }];
  } finally {
    remote?.close();
  }
}
