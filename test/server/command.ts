import { chownSync, copyFileSync } from 'node:fs';
import { join } from 'node:path';
import { PROJECT } from '../support/gridmount-account';
import { start, type Running } from '../support/gridmount-shell';
import { copyNode } from '../support/node-copy';
import { waitFor } from '../support/wait';
import { user, type Site } from './fixtures';

export const SERVER_USER = user(4321, 4322, 4400);

/** Starts `gridmount serve` as a user without root, from a copy of the bundle with no modules beside it. */
export function unprivilegedServe(stage: string) {
  const [node, script] = [copyNode(stage), join(stage, 'gridmount.js')];
  copyFileSync(join(PROJECT, 'dist/gridmount.js'), script);
  const { uid, gid, groups } = SERVER_USER;
  const become = ['setpriv', `--reuid=${uid}`, `--regid=${gid}`, `--groups=${groups}`];
  const withUmask = ['sh', '-c', 'umask 077; exec "$@"', 'sh'];
  return (site: Site, ...args: string[]) => {
    chownSync(site.folder, uid, gid);
    // The state then lies inside the export, as it does when a home directory is served.
    return start([...become, ...withUmask, node, script, 'serve', ...args], {
      PATH: process.env.PATH,
      HOME: site.folder,
    });
  };
}

export async function portOf(server: Running) {
  const listening = () => /^Listening on \S+:(\d+),/m.exec(server.output());
  await waitFor('the server', () => listening() || server.process.exitCode !== null);
  if (!listening()) throw new Error(server.output());
  return Number(listening()![1]);
}
