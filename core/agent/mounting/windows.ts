import { existsSync } from 'node:fs';
import { win32 } from 'node:path';
import { UserError } from '../../fs/user-error';
import { NFS_PORT } from '../../nfs/protocol';
import { PORTMAP_PORT } from '../../rpc/portmap';
import type { NfsClientAdapter } from './nfs-client';
import { runProgram } from './programs';

const INSTALL =
  'Turn it on under "Turn Windows features on or off", "Services for NFS", "Client for NFS". ' +
  'Windows Home does not have it: there, run Gridmount in WSL 2.';

/** By its full path, since Git and Cygwin bring programs of the same names. */
function tool(name: 'mount' | 'umount'): string {
  return win32.join(process.env.SystemRoot ?? 'C:\\Windows', 'System32', `${name}.exe`);
}

/** Windows mounts only on a drive letter. Returns it as `Z:`. */
export function driveOf(mountPoint: string): string {
  if (/^[a-z]:[\\/]?$/i.test(mountPoint)) return mountPoint.slice(0, 2).toUpperCase();
  throw new UserError('mount', `Cannot mount on ${mountPoint}: Windows mounts only on a free drive, such as Z:\\.`);
}

/** Goes by the shape of the lines, because the headings are in the user's language. */
export function parseDrives(output: string): { source: string; mountPoint: string }[] {
  const rows = [...output.matchAll(/^([a-z]:)\s+(\\\\\S+)/gim)];
  return rows.map(([, drive = '', source = '']) => ({ source, mountPoint: `${drive.toUpperCase()}\\` }));
}

export async function describeDrives(): Promise<string> {
  return existsSync(tool('mount')) ? runProgram(tool('mount'), []) : '';
}

/** The last letter that is neither in use nor among those given. */
export async function freeDrive(reserved: string[] = []): Promise<string> {
  // Our own drives are ruled out first, because a look at one would wait on this process.
  const taken = [...reserved, ...parseDrives(await describeDrives()).map(({ mountPoint }) => mountPoint)];
  const drives = [...'ZYXWVUTSRQPONMLKJIHGFE'].map((letter) => `${letter}:\\`);
  const free = drives.find((drive) => !taken.includes(drive) && !existsSync(drive));
  if (!free) throw new UserError('mount', 'Every drive letter is in use. Disconnect a drive, and try again.');
  return free;
}

export const windows: NfsClientAdapter = {
  proof: 'none',
  needsRoot: false,
  writesFinderFiles: false,
  // The client cannot be given a port, so each workspace has a loopback address of its own.
  endpoint(workspaceId) {
    const parts = [...Buffer.from(workspaceId, 'hex').subarray(0, 3)].map((byte) => 1 + (byte % 254));
    return { host: `127.${parts.join('.')}`, port: NFS_PORT, portmapperPort: PORTMAP_PORT };
  },
  async check() {
    if (!existsSync(tool('mount')))
      throw new UserError('mount', `Windows's Client for NFS is not installed. ${INSTALL}`);
  },
  mount: ({ host, label, mountPoint }) => [
    tool('mount'),
    ...['anon', 'mtype=hard', 'timeout=60', 'nolock', 'casesensitive'].flatMap((option) => ['-o', option]),
    `\\\\${host}\\${label}`,
    driveOf(mountPoint),
  ],
  unmount: ({ mountPoint }, force) => [tool('umount'), ...(force ? ['-f'] : []), driveOf(mountPoint)],
  flush: () => undefined,
  // The numbers are the same in every language.
  remedies: [
    [/- 85\b/, 'That drive letter is in use. Choose another.'],
    [
      /- (53|67|1222)\b/,
      'Start the client ("nfsadmin client start"), and have your firewall allow ports 111 and 2049 on loopback.',
    ],
    [/- 5\b/, 'Allow the security flavor "sys" in the properties of Client for NFS.'],
  ],
  busy: /open files|\(Y\/N\)|- 240[14]\b/i,
};
