import { expect, test, vi } from 'vitest';
import { linux } from '../../core/agent/mounting/linux';
import { macos } from '../../core/agent/mounting/macos';
import { mountLabel, parseMountTable } from '../../core/agent/mounting/mount-table';
import { explainMountOutput } from '../../core/agent/mounting/nfs';
import { runProgram } from '../../core/agent/mounting/programs';
import { freeDrive, windows } from '../../core/agent/mounting/windows';

// The outputs of macOS and Windows here are written from memory of their tools, and were not captured.
const ID = '00ff10aa00000001';
const label = mountLabel(ID, { port: 2049, secret: 'ab12' });
const adapters = { linux, macos, windows };

test('macOS gets a hard mount with local locks, and the folder as one argument', () => {
  const mountPoint = "/Users/ada/my 'lab' $x";
  const [program, flag, options, ...places] = macos.mount({ host: '127.0.0.1', port: 50_123, label, mountPoint });
  expect([program, flag, ...places]).toEqual(['mount_nfs', '-o', `127.0.0.1:/${label}`, mountPoint]);
  const wanted = ['vers=3', 'tcp', 'port=50123', 'mountport=50123', 'locallocks', 'intr', 'hard'];
  expect(options.split(',')).toEqual(expect.arrayContaining(wanted));
  expect(macos.unmount({ mountPoint, source: '', port: 1 }, true)).toEqual(['umount', '-f', mountPoint]);
});

test('Windows gets a hard mount on a drive, from an address that is the same each time', async () => {
  vi.stubEnv('SystemRoot', 'D:\\Win');
  const { host, port } = windows.endpoint(ID);
  expect(windows.mount({ host, port, label, mountPoint: 'z:\\' }).join(' ')).toBe(
    `D:\\Win\\System32\\mount.exe -o anon -o mtype=hard -o timeout=60 -o nolock -o casesensitive \\\\127.1.2.17\\${label} Z:`,
  );
  expect(windows.unmount({ mountPoint: 'Z:\\', source: '' }, true)).toEqual([
    'D:\\Win\\System32\\umount.exe',
    '-f',
    'Z:',
  ]);
  expect(() => windows.mount({ host, port, label, mountPoint: 'C:\\Users\\ada' })).toThrow('only on a free drive');
  expect(await freeDrive(['Z:\\'])).toBe('Y:\\');
});

test('a client that is not installed is explained', async () => {
  await expect(windows.check()).rejects.toThrow(/Client for NFS is not installed.*Windows Home/);
  await expect(macos.check()).rejects.toThrow('no /sbin/mount_nfs');
});

test.each([
  ['macos', "mount_nfs: can't mount /x from 127.0.0.1 onto /m: Operation not permitted", 'Privacy & Security'],
  ['macos', "mount_nfs: can't mount /x from 127.0.0.1 onto /m: Connection refused", 'firewall'],
  ['windows', "Network Error - 53\r\n\r\nType 'NET HELPMSG 53' for more information.", 'nfsadmin client start'],
  ['windows', 'Netzwerkfehler - 85\r\n', 'drive letter is in use'],
  ['windows', 'Network Error - 5\r\n', 'security flavor'],
  ['linux', 'mount.nfs: No such device', 'modprobe nfs'],
  ['linux', 'something new', 'gridmount doctor'],
] as const)('on %s, %j gets its remedy', async (system, output, remedy) => {
  const failure = await runProgram('sh', ['-c', 'printf %s "$0"; exit 1', output]).catch((error) => error);
  const { message, kind } = explainMountOutput(adapters[system], '/m', failure);
  expect(kind).toBe('mount');
  expect(message).toContain(output.slice(0, 12));
  expect(message).toContain(remedy);
});

test.each([
  ['macos', "umount(/Users/ada/lab): Resource busy -- try 'diskutil unmount'", true],
  ['macos', 'umount: /Users/ada/busy: not currently mounted', false],
  ['windows', 'There are open files and/or incomplete directory searches pending on the connection.', true],
  ['linux', 'umount: /mnt/work: target is busy', true],
] as const)('on %s, whether %j means busy is %s', (system, output, isBusy) => {
  expect(adapters[system].busy.test(output)).toBe(isBusy);
});

test("our own mounts are found in each system's table", () => {
  const mac = `/dev/disk3s1 on / (apfs, local)\n127.0.0.1:/${label} on /Users/ada/on (old) lab (nfs, nodev, mounted by ada)\n`;
  expect(parseMountTable(mac, 'darwin')).toMatchObject([
    { mountPoint: '/', workspaceId: undefined },
    { mountPoint: '/Users/ada/on (old) lab', workspaceId: ID, port: 2049 },
  ]);
  const drives = [
    'Local    Remote       Properties',
    '-----',
    'Y:       \\\\files\\home    UID=-2, GID=-2',
    '            rsize=32768',
    `z:       \\\\127.1.2.17\\${label} UID=-2, GID=-2`,
  ];
  expect(parseMountTable(drives.join('\r\n'), 'win32')).toMatchObject([
    { mountPoint: 'Y:\\', workspaceId: undefined },
    { mountPoint: 'Z:\\', workspaceId: ID, port: 2049, label },
  ]);
});
