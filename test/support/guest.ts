import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, readFileSync, truncateSync, writeFileSync } from 'node:fs';
import { type AddressInfo, createServer, type Socket } from 'node:net';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { withDeadline } from '../../core/rpc/deadline';
import { ip, requirePrivateNamespace, startDaemon, TAP_PREFIX, untilReady } from './namespace';
import { startRelay } from './relay';
import { makeScratch, removeScratch } from './scratch';

/** This machine, as every guest sees it. Scripts have it as $HOST. */
export const HOST_ADDRESS = '10.99.0.1';

const BOOT_TIMEOUT_MS = 55_000;
const DEFAULT_SCRIPT_SECONDS = 150;

export interface GuestOptions {
  /** Ports of servers on this machine's loopback, which the guest then reaches at $HOST under the same numbers. */
  forward?: number[];
  /** An image from `makeDiskImage`, which is mounted at /mnt/disk. */
  disk?: string;
}

export interface ScriptOptions {
  /** Variables for the script: the way to give it paths and ports. */
  env?: Record<string, string | number>;
  timeoutSeconds?: number;
}

export interface ScriptResult {
  /** Standard output and standard error together. */
  output: string;
  exitCode: number;
}

/** A real Linux kernel that sees this machine's files, with a /mnt and a /run of its own. */
export interface Guest {
  /** Where this machine reaches the guest. */
  address: string;
  /** Runs a bash script as root. Several may run at once. Rejects if it takes too long or the guest ends. */
  run(script: string, options?: ScriptOptions): Promise<ScriptResult>;
  /** A power cut: whatever the guest has not written to its disk is lost. Also the way to be done with it. */
  kill(): Promise<void>;
}

function quoted(value: string | number): string {
  return `'${String(value).replaceAll("'", `'\\''`)}'`;
}

/** The guest takes the numbers of scripts from a socket, and answers each with its exit code. */
function initScript(folder: string, address: string, controlPort: number, hasDisk: boolean): string {
  return `#!/bin/bash
set -e
export PATH=${quoted(`${process.env.PATH}:/usr/sbin:/sbin`)} HOME=/run/home HOST=${HOST_ADDRESS}
mount -t proc proc /proc; mount -t sysfs sys /sys; mount -t tmpfs run /run; mount -t tmpfs mnt /mnt
mountpoint -q /dev || mount -t devtmpfs dev /dev
ln -s /proc/self/fd /dev/fd; ln -s fd/0 /dev/stdin; ln -s fd/1 /dev/stdout; ln -s fd/2 /dev/stderr
mkdir -p $HOME /run/modules/lib; ln -s /usr/lib/uml/modules /run/modules/lib/modules
export MODPROBE_OPTIONS='-d /run/modules'
modprobe -a nfsv3 fuse
${hasDisk ? 'mkdir /mnt/disk; mount -t ext4 /dev/ubda /mnt/disk' : ''}
ip link set lo up; ip addr add ${address} peer $HOST dev vec0; ip link set vec0 up
exec 3<>/dev/tcp/$HOST/${controlPort}
set +e
jobs=${quoted(folder)}
while read -r job <&3; do
  (bash "$jobs/$job.sh" >"$jobs/$job.out" 2>&1 </dev/null 3>&-; echo "$job $?" >&3) &
done
`;
}

/** Making a device fails if its name is taken, which settles who gets each address between test files. */
function claimTap(): { tap: string; address: string } {
  ip('addr', 'replace', `${HOST_ADDRESS}/32`, 'dev', 'lo');
  let cause: unknown;
  for (let number = 2; number < 255; number++) {
    const [tap, address] = [`${TAP_PREFIX}${number}`, `10.99.0.${number}`];
    try {
      ip('tuntap', 'add', tap, 'mode', 'tap');
    } catch (error) {
      cause = error;
      continue;
    }
    ip('link', 'set', tap, 'up');
    ip('route', 'add', address, 'dev', tap, 'src', HOST_ADDRESS);
    return { tap, address };
  }
  throw new Error('Cannot make a network device for the guest.', { cause });
}

function scriptRunner(control: Socket, folder: string, ended: Promise<unknown>): Guest['run'] {
  const waiting = new Map<number, (exitCode: number) => void>();
  createInterface(control)
    .on('error', () => control.destroy())
    .on('line', (line) => {
      const [job, exitCode] = line.split(' ').map(Number);
      waiting.get(job)?.(exitCode);
    });
  return async (script, { env = {}, timeoutSeconds = DEFAULT_SCRIPT_SECONDS } = {}) => {
    const job = waiting.size;
    const outputFile = join(folder, `${job}.out`);
    const output = () => (existsSync(outputFile) ? readFileSync(outputFile, 'utf8') : '');
    const failure = (why: string) => new Error(`${why} The script's output:\n${output()}`);
    const variables = Object.entries(env).map(([name, value]) => `export ${name}=${quoted(value)}\n`);
    writeFileSync(join(folder, `${job}.sh`), variables.join('') + script);
    const finished = new Promise<number>((resolve, reject) => {
      waiting.set(job, resolve);
      void ended.then(() => reject(failure('The guest ended.')));
    });
    control.write(`${job}\n`);
    const exitCode = await withDeadline(finished, timeoutSeconds * 1000, () => failure('The guest took too long.'));
    return { output: output(), exitCode };
  };
}

/** Boots User-Mode Linux. The caller kills it. */
export async function startGuest({ forward = [], disk }: GuestOptions = {}): Promise<Guest> {
  requirePrivateNamespace();
  const undo: (() => unknown)[] = [];
  const kill = async () => {
    for (const step of undo.splice(0).reverse()) await step();
  };
  try {
    const folder = makeScratch();
    undo.push(() => removeScratch(folder));
    const { tap, address } = claimTap();
    undo.push(() => ip('link', 'delete', tap));
    for (const port of forward) undo.push((await startRelay({ target: port, host: HOST_ADDRESS, port })).close);
    const controls = createServer({ noDelay: true });
    await once(controls.listen(0, HOST_ADDRESS), 'listening');
    undo.push(() => controls.close());

    const init = join(folder, 'init');
    writeFileSync(init, initScript(folder, address, (controls.address() as AddressInfo).port, !!disk), { mode: 0o755 });
    const machine = ['mem=1G', `uml_dir=${folder}`, 'con=null', 'con0=null,fd:1', ...(disk ? [`ubd0=${disk}`] : [])];
    const network = `vec0:transport=tap,ifname=${tap},depth=128,gro=1`;
    const boot = ['root=/dev/root', 'rootfstype=hostfs', 'rw', `init=${init}`, 'quiet'];
    // The guest's memory is a file in TMPDIR.
    const kernel = startDaemon(['linux.uml', ...machine, network, ...boot], { TMPDIR: '/dev/shm' });
    undo.push(kernel.kill);

    const connected = withDeadline(once(controls, 'connection'), BOOT_TIMEOUT_MS, () => new Error('It is silent.'));
    const [control] = await untilReady('The guest', kernel, connected);
    undo.unshift(() => control.destroy());
    return { address, run: scriptRunner(control, folder, kernel.exited), kill };
  } catch (error) {
    await kill();
    throw error;
  }
}

/** Boots a guest, runs one script in it, and ends it. */
export async function runInGuest(script: string, options: GuestOptions & ScriptOptions = {}): Promise<ScriptResult> {
  const guest = await startGuest(options);
  try {
    return await guest.run(script, options);
  } finally {
    await guest.kill();
  }
}

/** Makes an empty ext4 file system in a new sparse file. */
export function makeDiskImage(path: string, megabytes = 256): void {
  writeFileSync(path, '', { flag: 'wx' });
  truncateSync(path, megabytes * 1024 * 1024);
  execFileSync('mkfs.ext4', ['-q', '-F', path], { stdio: 'pipe', timeout: 30_000 });
}
