import { type ChildProcess, spawn } from 'node:child_process';
import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { untilEnded } from '../support/gridmount';
import { run } from '../support/gridmount-shell';
import { requirePrivateNamespace } from '../support/namespace';

const ENTER = `
set -e
cd "$1"; shift
mount --bind /dev/null dev/null; mount --rbind dev /dev
mount --bind hosts /etc/hosts; mount --bind var-tmp /var/tmp
exec "$@"
`;

/** Ends a daemon if this process dies without having done so. */
function startReaper(pid: string) {
  return spawn('sh', ['-c', 'read -r _; kill -9 "$1"', 'sh', pid], {
    stdio: ['pipe', 'ignore', 'ignore'],
    detached: true,
  });
}

/** A place for daemons in the background, with its own /dev (and so no syslog), /var/tmp, host names and home. */
export class Machine {
  private daemons: { name: string; pid: number; reaper: ChildProcess }[] = [];

  constructor(
    readonly folder: string,
    hosts = '',
  ) {
    requirePrivateNamespace();
    for (const name of ['dev', 'var-tmp']) mkdirSync(join(folder, name), { recursive: true });
    writeFileSync(join(folder, 'dev/null'), '');
    writeFileSync(join(folder, 'hosts'), `127.0.0.1 localhost\n::1 localhost\n${hosts}`);
  }

  /** In the machine's folder. A daemon that the command leaves behind is remembered. */
  async run(command: string[]) {
    const env = { PATH: process.env.PATH, HOME: this.folder, RESOLV_MULTI: 'on' };
    const outcome = await run(['unshare', '--mount', 'sh', '-c', ENTER, 'sh', this.folder, ...command], env);
    const [, name, pid] = /^(\S+) is on port \d+ as process (\d+)/.exec(outcome.stdout) ?? [];
    if (pid) this.daemons.push({ name, pid: Number(pid), reaper: startReaper(pid) });
    return { ...outcome, pid: Number(pid) };
  }

  log(name: string) {
    const file = join(this.folder, 'var-tmp', `${name}.log`);
    return existsSync(file) ? readFileSync(file, 'utf8') : '';
  }

  signalDaemons(signal: NodeJS.Signals) {
    for (const { pid } of this.daemons) process.kill(pid, signal);
  }

  async stopDaemons(signal: NodeJS.Signals, only?: string) {
    const chosen = this.daemons.filter(({ name }) => name === (only ?? name));
    this.daemons = this.daemons.filter((daemon) => !chosen.includes(daemon));
    for (const { pid } of chosen) if (existsSync(`/proc/${pid}`)) process.kill(pid, signal);
    await Promise.all(chosen.map(({ pid }) => untilEnded(pid)));
    for (const { reaper } of chosen) reaper.kill();
  }

  close() {
    return this.stopDaemons('SIGKILL');
  }
}
