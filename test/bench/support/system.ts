import { readFileSync } from 'node:fs';
import type { Teardown } from '../../posix/setups';
import { run } from '../../support/gridmount-shell';
import type { ScriptResult } from '../../support/guest';

/** What a system is given for one trial. */
export interface Site {
  /** The folder to serve. */
  directory: string;
  /** An empty folder for mount points, caches and keys. */
  folder: string;
  /** Asks a server that watches for changes not to. */
  unwatched: boolean;
  /** Puts the link in front of a port, and returns the port to use in its place. */
  through(port: number): Promise<number>;
  /** Runs after the trial. */
  teardown: Teardown;
  /** Runs after all trials. */
  finalTeardown: Teardown;
}

/** Runs a bash script on the machine that has the mount. */
export type ClientShell = (
  script: string,
  env: Record<string, string>,
  timeoutSeconds: number,
) => Promise<ScriptResult>;

export interface Mount {
  path: string;
  shell: ClientShell;
  linkRequests?(): Promise<number>;
  peakResidentBytes?(): number;
}

export interface System {
  name: string;
  label: string;
  /** Targets compare the `subject` with the fastest `peer`. A `variant` is Gridmount run another way. */
  role: 'baseline' | 'subject' | 'variant' | 'peer';
  /** Starts a server, and mounts it with an empty cache. */
  mount(site: Site): Promise<Mount>;
}

export const hostShell: ClientShell = async (script, env, timeoutSeconds) => {
  const environment = { PATH: process.env.PATH, ...env };
  const { code, stdout, stderr } = await run(['bash', '-c', script], environment, timeoutSeconds * 1000);
  return { output: stdout + stderr, exitCode: code ?? 1 };
};

export function peakResidentBytes(pid: number): number {
  return Number(/VmHWM:\s*(\d+) kB/.exec(readFileSync(`/proc/${pid}/status`, 'utf8'))![1]) * 1024;
}
