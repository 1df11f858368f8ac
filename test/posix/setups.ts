import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { startGanesha } from '../support/ganesha';
import { type Server, startServer } from '../support/gridmount';
import type { Guest } from '../support/guest';
import { makeScratch, removeScratch } from '../support/scratch';
import type { Shell } from './suite';

/** Undoes what a set-up did, last first, even if the set-up failed halfway. */
export class Teardown {
  private readonly steps: (() => unknown)[] = [];

  add(step: () => unknown): void {
    this.steps.unshift(step);
  }

  closing<T extends { close(): unknown }>(thing: T): T {
    this.add(() => thing.close());
    return thing;
  }

  stopping<T extends { stop(): unknown }>(thing: T): T {
    this.add(() => thing.stop());
    return thing;
  }

  async run(): Promise<void> {
    const step = this.steps.shift();
    try {
      await step?.();
    } finally {
      if (step) await this.run();
    }
  }
}

/** Starts a server proxy in front of an NFS server. */
export async function serveUpstream(
  teardown: Teardown,
  { host, port, mountPort, directory }: { host: string; port: number; mountPort: number; directory: string },
): Promise<Server> {
  const folder = makeScratch();
  teardown.add(() => removeScratch(folder));
  const exportsFile = join(folder, 'exports');
  writeFileSync(exportsFile, `${directory} 127.0.0.1(rw,no_root_squash,insecure)\n`);
  const source = ['--exports', exportsFile, '--upstream', `${host}:${port}`, '--upstream-mount-port', `${mountPort}`];
  return teardown.closing(await startServer({ directory, source }));
}

export async function serveGanesha(teardown: Teardown): Promise<Server> {
  return serveUpstream(teardown, teardown.stopping(await startGanesha()));
}

export function guestShell(guest: Guest, env: Record<string, string> = {}): Shell {
  return async (script, folder) => {
    const { output, exitCode } = await guest.run(`set -e; cd "$FOLDER"\n${script}`, {
      env: { ...env, FOLDER: folder },
    });
    if (exitCode !== 0) throw new Error(`Exit code ${exitCode}:\n${output}`);
    return output;
  };
}
