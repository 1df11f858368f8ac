import { UserError } from '../../fs/user-error';
import { LOOPBACK, type NfsClientAdapter, unixOptions } from './nfs-client';
import { findSystemProgram } from './programs';

const INSTALL = 'Install nfs-common (Debian, Ubuntu) or nfs-utils (Fedora, Arch), or use --via fuse.';

export const linux: NfsClientAdapter = {
  proof: 'reserved-port',
  needsRoot: true,
  writesFinderFiles: false,
  endpoint: () => ({ host: LOOPBACK, port: 0 }),
  async check() {
    if (!findSystemProgram('mount.nfs')) throw new UserError('mount', `There is no NFS client (mount.nfs). ${INSTALL}`);
  },
  mount: ({ host, port, label, mountPoint }) => {
    const options = `${unixOptions(port)},proto=tcp,mountproto=tcp,sec=sys,nolock,noacl,retry=0`;
    return ['mount', '-t', 'nfs', '-o', options, `${host}:/${label}`, mountPoint];
  },
  unmount: ({ mountPoint, port }, force) => {
    if (port === undefined && process.getuid?.() !== 0) return ['fusermount3', force ? '-uz' : '-u', '--', mountPoint];
    // A hard NFS mount also needs its calls failed, or they would wait for ever.
    const forcing = port ? ['--lazy', '--force'] : ['--lazy'];
    return ['umount', '--internal-only', '--no-canonicalize', ...(force ? forcing : []), mountPoint];
  },
  flush: (mountPoint) => ['sync', '-f', mountPoint],
  remedies: [
    [
      /No such device|unknown filesystem/i,
      'This kernel has no NFS client. Try "sudo modprobe nfs", or use --via fuse.',
    ],
    [/helper program/, INSTALL],
    [/not permitted|permission denied/i, 'A container may not mount NFS without CAP_SYS_ADMIN. Use --via fuse.'],
  ],
  busy: / busy$/im,
};
