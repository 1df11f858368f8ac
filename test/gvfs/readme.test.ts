import { randomBytes } from 'node:crypto';
import {
  chmodSync,
  chownSync,
  mkdirSync,
  readFileSync,
  statSync,
  symlinkSync,
  truncateSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { newKey } from '../../core/link/keys';
import { guestShell, Teardown } from '../posix/setups';
import { startGanesha } from '../support/ganesha';
import { succeed } from '../support/gridmount-shell';
import { HOST_ADDRESS, startGuest } from '../support/guest';
import { startRelay } from '../support/relay';
import { makeScratch, removeScratch } from '../support/scratch';
import { Machine } from './machine';
import { programOf } from './site';

// The commands and files are those of GVFS's readme. What differs: /gvfs, /cache and /netcare are in scratch folders;
// Ganesha's ports stand for 2049 and 33333; and the clients' proxies share the server's network, so they listen on
// other ports and the guest reaches them as $HOST. The guest's kernel has no NFS over UDP, so it mounts over TCP.

const CLIENTS = { client1: { nfs: 10_011, mount: 10_012 }, client2: { nfs: 10_021, mount: 10_022 } };
const MANY = Array.from({ length: 700 }, (_, index) => `file-${index}`);
const BLOB = randomBytes(300_001);

const teardown = new Teardown();
const machines: Record<string, Machine> = {};
/** The ports through which the guest reaches the clients' proxies, as if from their own machine. */
const relayed: Record<number, number> = {};
let ganesha, inGuest, home: string;

const onServer = (name: string) => readFileSync(join(home, name), 'utf8');

/** Runs one of the readme's commands, which returns once the daemon is in the background. */
async function daemonOn(name: string, written: string) {
  const machine = machines[name];
  const ports = CLIENTS[name] ?? { nfs: 10_001, mount: 10_002 };
  const command = written
    .replaceAll(/ (\/gvfs\/|\/cache)|^\/gvfs\//g, (path) => path.replace('/', `${machine.folder}/`))
    .replace('-P 10001', `-P ${ports.nfs}`)
    .replace('-P 10002', `-P ${ports.mount}`)
    .replace('-O 2049', `-O ${ganesha.port}`)
    .replace('-O 33333', `-O ${ganesha.mountPort}`);
  await succeed(machine.run(command.split(' ')));
}

const destroy = (...names: string[]) => Promise.all(names.map((name) => machines[name].stopDaemons('SIGTERM')));

/** Step 8. Debian's mount.nfs refuses version 2, so that goes to the kernel, whose MOUNT for it is version 1. */
function mount(at: string, version: 2 | 3, via: string) {
  const { nfs, mount } = CLIENTS[via] ?? { nfs: 10_001, mount: 10_002 };
  const sizes = `port=${relayed[nfs] ?? nfs},mountport=${relayed[mount] ?? mount},proto=tcp,rsize=8192,wsize=8192`;
  const options = version === 2 ? `-i -o ${sizes},vers=2,mountvers=1,addr=$HOST,mountproto=tcp` : `-o ${sizes},vers=3`;
  return inGuest(`mkdir -p ${at}; mount -t nfs ${options},soft,nolock,nosharecache,actimeo=0 $HOST:${home} ${at}`, '/');
}

const asShadow = (folder: string, script: string) =>
  inGuest(
    `setpriv --reuid 1000 --regid 1000 --clear-groups timeout 100 bash -e <<'END'\ncd ${folder}\n${script}\nEND`,
    '/',
  );

async function workIn(at: string, name: string) {
  const script = `
    mkdir ${name}; cd ${name}
    echo hello >a; echo again >>a; mv a b; ln b c; ln -s b link; mkfifo pipe; chmod 640 b
    cp ../blob copy; cmp ../blob copy; truncate -s 1000 copy; touch -d @1500000000 copy
    mkdir gone; rmdir gone; : >scrap; rm scrap; df . >/dev/null
    cat link; stat -c '%n %F %a %h %u:%g' b pipe; stat -c '%s %Y' copy; echo *; ls ../many | sort -u | wc -l`;
  expect((await asShadow(at, script)).split('\n')).toEqual([
    ...['hello', 'again', 'b regular file 640 2 1000:1000', 'pipe fifo 644 1 1000:1000'],
    ...['1000 1500000000', 'b c copy link pipe', String(MANY.length), ''],
  ]);
  expect(onServer(`${name}/link`)).toBe('hello\nagain\n');
  expect(statSync(join(home, name, 'b'))).toMatchObject({ uid: 100, gid: 100, nlink: 2 });
  expect(readFileSync(join(home, name, 'copy'))).toEqual(BLOB.subarray(0, 1000));
}

beforeAll(async () => {
  const folder = makeScratch();
  teardown.add(() => removeScratch(folder));
  // Step 1.
  ganesha = teardown.stopping(await startGanesha({ udp: true }));
  home = join(ganesha.directory, 'user1');
  mkdirSync(join(home, 'many'), { recursive: true });
  chownSync(home, 100, 100);
  chmodSync(home, 0o755);
  writeFileSync(join(home, 'blob'), BLOB);
  for (const name of MANY) writeFileSync(join(home, 'many', name), '');
  const guest = await startGuest();
  teardown.add(guest.kill);
  for (const target of Object.values(CLIENTS).flatMap(Object.values)) {
    relayed[target] = teardown.closing(await startRelay({ target, host: HOST_ADDRESS })).port;
  }
  inGuest = guestShell(guest);
  await inGuest('modprobe nfsv2', '/');

  const hosts = `${HOST_ADDRESS} vfs.acis.ufl.edu clnt.acis.ufl.edu\n${guest.address} clnt.acis.ufl.edu\n`;
  const keys = { sk1: newKey(), sk2: newKey() };
  for (const name of ['server', ...Object.keys(CLIENTS)]) {
    const machine = (machines[name] = teardown.closing(new Machine(join(folder, name), hosts)));
    const gvfs = join(machine.folder, 'gvfs');
    mkdirSync(gvfs);
    for (const program of ['gvfs.nfsd', 'gvfs.mountd']) symlinkSync(programOf(program), join(gvfs, program));
    // Steps 2, 5 and 9.
    const [client, id] = name === 'server' ? ['clnt.acis.ufl.edu', 100] : ['localhost.localdomain', 1000];
    writeFileSync(join(gvfs, 'exports_mountd'), `${home} ${client}\n`);
    writeFileSync(join(gvfs, 'exports_nfsd'), `${home} ${client}(rw,map_static=${gvfs}/map)\n`);
    writeFileSync(join(gvfs, 'map'), `uid 1000 ${id}\ngid 1000 ${id}\n`);
    const keyFiles = name === 'server' ? { sk_all: Buffer.concat(Object.values(keys)) } : keys;
    for (const [file, bytes] of Object.entries(keyFiles)) writeFileSync(join(gvfs, file), bytes);
  }
}, 120_000);

afterAll(() => teardown.run());

const SERVER_MOUNTD = '/gvfs/gvfs.mountd -f /gvfs/exports_mountd -V 3 -P 10002 -O 33333 -t udp -H localhost';
const SERVER_NFSD = '/gvfs/gvfs.nfsd -f /gvfs/exports_nfsd -V 3 -t udp -P 10001 -O 2049 -H localhost';
const CLIENT_MOUNTD = '/gvfs/gvfs.mountd -f gvfs/exports_mountd -V 3 -t udp -P 10002 -O 10002 -H vfs.acis.ufl.edu';
const CLIENT_NFSD =
  '/gvfs/gvfs.nfsd -f /gvfs/exports_nfsd -V 3 -t udp -P 10001 -O 10001 -H vfs.acis.ufl.edu -A -D -c /cache';

describe("GVFS's readme", { timeout: 180_000 }, () => {
  test('steps 3, 4 and 8: the server-side proxies alone', async () => {
    await Promise.all([daemonOn('server', SERVER_MOUNTD), daemonOn('server', SERVER_NFSD)]);
    for (const version of [2, 3] as const) {
      await mount(`/mnt/alone${version}`, version, 'server');
      await workIn(`/mnt/alone${version}`, `alone${version}`);
    }
    await expect(inGuest('touch by-root', '/mnt/alone3')).rejects.toThrow('Permission denied');
  });

  test('version 2 says so when a file is too large for it', async () => {
    writeFileSync(join(home, 'huge'), '');
    truncateSync(join(home, 'huge'), 5 * 2 ** 30);
    await expect(asShadow('/mnt/alone2', 'stat huge')).rejects.toThrow('File too large');
    expect(await asShadow('/mnt/alone3', 'stat -c %s huge; rm huge')).toBe(`${5 * 2 ** 30}\n`);
    expect(machines.server.log('gvfs.nfsd')).toContain('mount with vers=3');
  });

  test('steps 6, 7 and 8: both pairs, with SIGALRM', async () => {
    await Promise.all([daemonOn('client1', CLIENT_MOUNTD), daemonOn('client1', `${CLIENT_NFSD} -i session1`)]);
    for (const version of [2, 3] as const) {
      await mount(`/mnt/both${version}`, version, 'client1');
      await workIn(`/mnt/both${version}`, `both${version}`);
    }
    writeFileSync(join(home, 'both3/b'), 'changed on the server\n');
    expect(await asShadow('/mnt/both3', 'cat both3/b')).toBe('hello\nagain\n');
    machines.client1.signalDaemons('SIGALRM');
    await expect.poll(() => asShadow('/mnt/both3', 'cat both3/b')).toBe('changed on the server\n');
    await inGuest('umount /mnt/both2 /mnt/both3', '/');
    await destroy('client1');
  });

  test('a version 2 mount outlasts its proxy, in the middle of a listing too', async () => {
    const script = `perl -e 'opendir D, "many"; $seen{readdir D} = 1; open F, "<alone2/b"; open R, ">/run/pause/begun"; close R;
      open G, "</run/pause/go"; $seen{$_} = 1 for readdir D; print scalar(keys %seen), " ", scalar <F>'`;
    await inGuest('mkdir /run/pause; mkfifo -m 666 /run/pause/{begun,go}; echo 3 >/proc/sys/vm/drop_caches', '/');
    const listing = asShadow('/mnt/alone2', script);
    await inGuest('cat /run/pause/begun', '/');
    await machines.server.stopDaemons('SIGKILL');
    await daemonOn('server', SERVER_NFSD);
    await inGuest(': >/run/pause/go', '/');
    expect(await listing).toBe(`${MANY.length + 2} hello\n`);
    await inGuest('umount -i /mnt/alone2 /mnt/alone3', '/');
    await destroy('server');
  });

  test('step 9: session keys', async () => {
    await Promise.all([SERVER_MOUNTD, SERVER_NFSD].map((command) => daemonOn('server', `${command} -m /gvfs/sk_all`)));
    await expect(daemonOn('client1', `${CLIENT_NFSD} -i 1000`)).rejects.toThrow('needs a session key');
    await expect(mount('/mnt/keyless', 3, 'server')).rejects.toThrow(/denied/);
    await Promise.all(
      [`${CLIENT_NFSD} -i 1000`, CLIENT_MOUNTD].map((command) => daemonOn('client1', `${command} -s /gvfs/sk1`)),
    );
    await mount('/mnt/keyed', 2, 'client1');
    await asShadow('/mnt/keyed', 'mkdir keyed; echo hello >keyed/c; : >keyed/old');
    expect(onServer('keyed/c')).toBe('hello\n');
    await inGuest('umount /mnt/keyed', '/');
    await Promise.all(['server', 'client1'].map((name) => machines[name].stopDaemons('SIGTERM', 'gvfs.nfsd')));
  });

  test("step 10: two clients that poll at different periods see each other's changes", async () => {
    await daemonOn('server', `${SERVER_NFSD} -m /gvfs/sk_all -I server`);
    await Promise.all([
      daemonOn('client1', `${CLIENT_NFSD} -i session1 -s /gvfs/sk1 -T 10`),
      daemonOn('client2', `${CLIENT_NFSD} -i session2 -s /gvfs/sk2 -T 20`),
      daemonOn('client2', `${CLIENT_MOUNTD} -s /gvfs/sk2`),
    ]);
    await Promise.all([mount('/mnt/one', 3, 'client1'), mount('/mnt/two', 2, 'client2')]);
    const seenBy = (at: string) => expect.poll(() => asShadow(at, 'echo keyed/*; cat keyed/c'), { timeout: 60_000 });
    for (const at of ['/mnt/one', '/mnt/two']) await seenBy(at).toBe('keyed/c keyed/old\nhello\n');
    await asShadow('/mnt/one', 'echo one >keyed/c; rm keyed/old');
    await seenBy('/mnt/two').toBe('keyed/c\none\n');
    await asShadow('/mnt/two', 'echo two >>keyed/c; mkdir keyed/new');
    await seenBy('/mnt/one').toBe('keyed/c keyed/new\none\ntwo\n');
    await inGuest('umount /mnt/one /mnt/two', '/');
    await destroy('client1', 'client2');
    await destroy('server');
    for (const machine of Object.values(machines)) expect(machine.log('gvfs.nfsd')).toMatch(/info: Stopped \{\}\n$/);
  });
});
