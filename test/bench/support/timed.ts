import { hostShell, type Mount } from './system';

const TIMED_OUT = 124;
const GRACE_SECONDS = 30;
const PATIENCE_SECONDS = 300;

// The clock is read inside the shell, since starting one takes a guest much longer than it takes this machine.
const STOPWATCH = `set -e
began=$EPOCHREALTIME
cd "$MOUNT"
eval "$JOB"
echo "stopwatch $began $EPOCHREALTIME"`;

/** Seconds since 1970. */
export function now(): number {
  return Date.now() / 1000;
}

export interface Timing {
  began: number;
  seconds: number;
  output: string;
}

/** Runs a script in the mount. Returns nothing if it had to be stopped at the limit, and throws if it failed. */
export async function timed(mount: Mount, script: string, limit: number, input = ''): Promise<Timing | undefined> {
  const git = { GIT_CONFIG_GLOBAL: '/dev/null', GIT_CONFIG_NOSYSTEM: '1' };
  const env = { STOPWATCH, JOB: script, MOUNT: mount.path, INPUT: input, LIMIT: String(limit), LC_ALL: 'C', ...git };
  const dispatched = now();
  const isLate = () => now() - dispatched >= limit;
  const result = await mount
    .shell('exec timeout -k 2 "$LIMIT" bash -c "$STOPWATCH" 2>&1', env, limit + GRACE_SECONDS)
    .catch((error) => (isLate() ? { exitCode: TIMED_OUT, output: '' } : Promise.reject(error)));
  if (result.exitCode !== 0 && isLate()) return undefined;
  const reading = /stopwatch (\S+) (\S+)\n/.exec(result.output);
  if (!reading) throw new Error(`Exit code ${result.exitCode}: ${result.output.slice(-400)}`);
  const seconds = Number(reading[2]) - Number(reading[1]);
  // A guest's clock is set from this machine's. Should it be off, the start is still known to lie between these.
  const began = Math.min(Math.max(Number(reading[1]), dispatched), now() - seconds);
  return { began, seconds, output: result.output.replace(reading[0], '') };
}

/** Runs a script in a folder on this machine, where it is expected to finish. */
export async function timedIn(folder: string, script: string, input?: string): Promise<Timing> {
  const timing = await timed({ path: folder, shell: hostShell }, script, PATIENCE_SECONDS, input);
  if (!timing) throw new Error(`This took over ${PATIENCE_SECONDS} s: ${script}`);
  return timing;
}
