import { UserError } from '../../fs/user-error';
import { LOOPBACK, type NfsClientAdapter, unixOptions } from './nfs-client';
import { findSystemProgram } from './programs';

export const macos: NfsClientAdapter = {
  proof: 'uid',
  needsRoot: false,
  writesFinderFiles: true,
  endpoint: () => ({ host: LOOPBACK, port: 0 }),
  async check() {
    if (findSystemProgram('mount_nfs')) return;
    throw new UserError('mount', 'There is no /sbin/mount_nfs, which is part of macOS. Ask whoever manages this Mac.');
  },
  // With `nolocks` in place of `locallocks`, every lock would fail.
  mount: ({ host, port, label, mountPoint }) => [
    'mount_nfs',
    '-o',
    `${unixOptions(port)},tcp,locallocks,intr`,
    `${host}:/${label}`,
    mountPoint,
  ],
  unmount: ({ mountPoint }, force) => ['umount', ...(force ? ['-f'] : []), mountPoint],
  flush: () => ['sync'],
  remedies: [
    [
      /not permitted|permission denied/i,
      'Choose a folder that you own, outside Desktop, Documents and Downloads, or allow Gridmount under System ' +
        'Settings, Privacy & Security, Files and Folders.',
    ],
    [/refused|timed out/i, 'Have your firewall or VPN allow connections to 127.0.0.1.'],
  ],
  busy: /Resource busy/,
};
