import { chownSync, mkdirSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { run, start, succeed } from './gridmount-shell';
import { copyNode } from './node-copy';
import { makeScratch, removeScratch } from './scratch';
import { waitFor } from './wait';

export const PROJECT = resolve(import.meta.dirname, '../..');
export const ORDINARY_ID = 1000;

/** Whom commands run as. */
export interface Account {
  /** Makes a command run as this account. */
  wrap(command: string[]): string[];
  /** Makes a command run as root, but with this account's mounts in view. */
  wrapAsRoot(command: string[]): string[];
  /** Runs the built command line. */
  gridmount: string[];
  /** Makes a folder that the account owns. */
  makeFolder(path: string): string;
  close(): Promise<void>;
}

export const ownAccount: Account = {
  wrap: (command) => command,
  wrapAsRoot: (command) => command,
  gridmount: [process.execPath, join(PROJECT, 'dist/gridmount.js')],
  makeFolder: (path) => (mkdirSync(path, { recursive: true }), path),
  close: async () => undefined,
};

// The checkout, and Node itself, may be where only root can read them. The user also gets /dev/fuse with the mode that
// it has on a desktop, and a name, which fusermount3 asks for. All of this is seen only in the new mount namespace.
const PREPARE = `
set -e
stage=$1 project=$2 id=$3
mount -t tmpfs -o mode=755 stage "$stage"
cd "$stage"
mkdir node_modules
cp "$project"/dist/{gridmount,agent}.js .
[ ! -d "$project"/dist/ssh ] || cp -r "$project"/dist/ssh .
cp -r "$project"/node_modules/{koffi,@koromix,libsql,@libsql,@neon-rs,detect-libc,@github} node_modules
cp /etc/passwd passwd
getent passwd "$id" >/dev/null || echo "ordinary:x:$id:$id::/:/bin/sh" >>passwd
chmod -R a+rX .
mknod -m 666 fuse c 10 229
mount --bind fuse /dev/fuse
mount --bind passwd /etc/passwd
echo ready
exec sleep infinity
`;

/** A user without root, in a mount namespace of their own. Only their own commands can see into their mounts. */
export async function ordinaryAccount(): Promise<Account & { fuseDevice: string }> {
  const stage = makeScratch();
  const id = String(ORDINARY_ID);
  const namespace = ['unshare', '--mount', '--propagation', 'private'];
  const holder = start([...namespace, 'bash', '-c', PREPARE, 'bash', stage, PROJECT, id]);
  await waitFor('the namespace', () => holder.output() === 'ready\n' || holder.process.exitCode !== null);
  if (holder.process.exitCode !== null) await succeed(holder.finished);
  copyNode(`/proc/${holder.process.pid}/root${stage}`);

  const wrapAsRoot = (command: string[]) => ['nsenter', '--mount', `--target=${holder.process.pid}`, ...command];
  const path = `PATH=${dirname(process.execPath)}:/usr/bin:/bin:/usr/sbin:/sbin`;
  const become = ['setpriv', `--reuid=${id}`, `--regid=${id}`, '--clear-groups', '--pdeathsig=keep', 'env', path];
  const wrap = (command: string[]) => wrapAsRoot([...become, ...command]);
  await succeed(run(wrap(['test', '-w', '/dev/fuse'])));
  return {
    wrap,
    wrapAsRoot,
    fuseDevice: join(stage, 'fuse'),
    gridmount: wrap([join(stage, 'bin/node'), join(stage, 'gridmount.js')]),
    makeFolder(folder) {
      chownSync(ownAccount.makeFolder(folder), ORDINARY_ID, ORDINARY_ID);
      return folder;
    },
    async close() {
      holder.process.kill('SIGKILL');
      await holder.finished;
      removeScratch(stage);
    },
  };
}
