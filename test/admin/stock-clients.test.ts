import { existsSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { ownAccount } from '../support/gridmount-account';
import { run, succeed } from '../support/gridmount-shell';
import { startGuest } from '../support/guest';
import { requirePrivateNamespace } from '../support/namespace';
import { makeOffice, type Office } from './fixtures';

// Port 111 and the names are this script's alone. A connection to one of the added addresses also comes from it.
const WITH_SERVER = `
set -e
ip link set lo up
for last in 11 12 13 14; do ip address add 127.0.0.$last/32 dev lo; done
for file in hosts nsswitch.conf passwd group; do mount --bind "$TOP/$file" /etc/$file; done
gridmount() { "$NODE" "$SCRIPT" "$@"; }
"$NODE" "$SCRIPT" serve --shares --no-keys --listen 0.0.0.0 --port 2049 --portmapper >"$TOP/out" 2>"$TOP/log" &
server=$!
trap 'kill $server; wait $server' EXIT
until grep -q Listening "$TOP/out"; do kill -0 $server || { cat "$TOP/log" >&2; exit 1; }; sleep 0.05; done
set +e
url() { echo "nfs://127.0.0.$1$TREE$2?uid=$3&gid=$3"; }
try() { if nfs-cp "$TOP/hosts" "$(url $1 $2/by-$1-$3 $3)" >/dev/null 2>&1; then stat -c "rw %u" "$TREE$2/by-$1-$3"
  elif nfs-ls "$(url $1 $2 $3)" >/dev/null 2>&1; then echo ro; else echo none; fi; }
`;

async function withServer(office: Office, script: string) {
  requirePrivateNamespace();
  const files = {
    hosts: '127.0.0.1 localhost\n127.0.0.11 hosta\n127.0.0.12 hostb\n127.0.0.13 node.lab.example\n',
    'nsswitch.conf': 'hosts: files\nnetgroup: files\nnetworks: files\npasswd: files\ngroup: files\n',
    passwd: 'root:x:0:0::/:/bin/sh\njoe:x:2001:2001::/:/bin/sh\n',
    group: 'root:x:0:\nstaff:x:50:joe\n',
  };
  for (const [name, text] of Object.entries(files)) writeFileSync(join(office.top, name), text);
  const [NODE, SCRIPT] = ownAccount.gridmount;
  const env = {
    PATH: `${process.env.PATH}:/usr/sbin:/sbin`,
    GRIDMOUNT_HOME: office.home,
    TOP: office.top,
    TREE: office.tree,
    NODE,
    SCRIPT,
  };
  const output = await succeed(run(['unshare', '--net', '--mount', 'bash', '-c', WITH_SERVER + script], env));
  return output
    .replaceAll(office.tree, '')
    .replace(/ +/g, ' ')
    .trim()
    .split('\n')
    .map((line) => line.trim());
}

test('libnfs gets what the rules give to each of four addresses', async () => {
  const office = makeOffice();
  const shares = {
    '/lists': ['ro=HostA,rw=hostb:hosta,root=hostb', 0, ['ro', 'rw 0', 'none', 'none']],
    '/denial': ['rw=-hosta:lab:.lab.example', 5, ['none', 'rw 5', 'rw 5', 'none']],
    '/none': ['rw=@127.0.0.12/30,ro,none=@127.0.0.14', 5, ['ro', 'rw 5', 'rw 5', 'none']],
    '/ids': [
      'anon=-1,uidmap=0:joe:hosta,root=hostb,root_mapping=77,gidmap=0:staff:@127',
      0,
      ['rw 2001', 'rw 77', 'none', 'none'],
    ],
    '/modes': ['sec=key,rw,sec=none,rw=hosta,anon=joe', 5, ['rw 2001', 'none', 'none', 'none']],
  } as const;
  const rows = Object.entries(shares);
  writeFileSync(join(office.sharesFolder, 'netgroup'), 'lab (hosta,,) (hostb,,)');
  writeFileSync(
    join(office.sharesFolder, 'dfstab'),
    rows.map(([path, [options]]) => `share -o ${options} ${office.folder(path)}\n`).join(''),
  );
  const script = rows.map(([path, [, uid]]) => `for host in 11 12 13 14; do try $host ${path} ${uid}; done\n`).join('');
  const lines = await withServer(office, `${script}gridmount explain "$TREE/modes" --host hosta --uid 5 | grep Acts`);
  expect(lines).toEqual([
    ...rows.flatMap(([, [, , expected]]) => expected),
    'Acts as: uid 2001, gid 2001, groups 50 (anonymous)',
  ]);
  expect(statSync(`${office.tree}/ids/by-11-0`).gid).toBe(50);
  // What the dfstab shared was transient.
  expect(await office.lines('share')).toEqual([]);
});

test("showmount and rpcinfo find the server, and follow mountd's settings", async () => {
  const office = makeOffice();
  await office.lines('share -p -o rw=hosta:@10.1 /a', 'share -p /b');
  const lines = await withServer(
    office,
    `try 11 /a 5; try 12 /b 5
    showmount -e 127.0.0.12; showmount -a 127.0.0.12
    gridmount dfshares 127.0.0.12 | tail -1
    rpcinfo -p 127.0.0.12 | grep -w 100003 | cut -c1-30
    gridmount sharectl set -p showmount_info=none -p server_versmin=3 nfs
    until grep -q Reloaded "$TOP/log"; do sleep 0.05; done
    showmount -e 127.0.0.12; showmount -a 127.0.0.12
    rpcinfo -T tcp 127.0.0.12 100003`,
  );
  expect(lines).toEqual([
    ...['rw 5', 'rw 5', 'Export list for 127.0.0.12:', '/a hosta,@10.1', '/b (everyone)'],
    ...['All mount points on 127.0.0.12:', '127.0.0.11:/a', '127.0.0.12:/b', '127.0.0.12:/b 127.0.0.12 - -'],
    ...['100003 2 tcp 2049', '100003 3 tcp 2049'],
    ...['Export list for 127.0.0.12:', '/b (everyone)', 'All mount points on 127.0.0.12:', '127.0.0.12:/b'],
    'program 100003 version 3 ready and waiting',
  ]);
});

test("Linux's client meets the options, in versions 2 and 3, and loses a share that is withdrawn", async () => {
  const office = makeOffice();
  await office.lines(
    'share -o anon=-1,nosuid /s',
    'share /s/hidden',
    'share -o nohide,ro /s/shown',
    'share -o anon=7 /old',
  );
  await office.run('share -o sec=sys,rw=hosta,sec=none,anon=8 /guests');
  for (const path of ['/s/hidden/file', '/s/shown/file']) writeFileSync(office.tree + path, 'text\n');
  const { port } = await office.serve();
  const guest = await startGuest({ forward: [port] });
  onTestFinished(() => guest.kill());
  const shell = async (script: string) => {
    const prelude = 'as5() { setpriv --reuid=5 --regid=5 --clear-groups "$@"; }';
    return (await guest.run(`${prelude}\n${script}`, { env: { PORT: port, TREE: office.tree }, timeoutSeconds: 50 }))
      .output;
  };
  const output = await shell(`
    options=proto=tcp,port=$PORT,mountport=$PORT,mountproto=tcp,nolock,noac,addr=$HOST
    modprobe nfsv2
    mkdir /mnt/s /mnt/old /mnt/guests
    mount -i -t nfs -o vers=3,$options $HOST:$TREE/s /mnt/s
    mount -i -t nfs -o vers=2,mountvers=1,$options $HOST:$TREE/old /mnt/old
    ls /mnt/s 2>&1 | grep -o 'Permission denied'
    as5 sh -c 'cd /mnt/s; touch made; chmod 4755 made; ls -A hidden; cat shown/file; touch shown/new 2>&1 | grep -o Read-only'
    mount -i -t nfs -o vers=3,sec=none,$options $HOST:$TREE/guests /mnt/guests
    touch /mnt/old/made; as5 touch /mnt/guests/made`);
  expect(output).toBe('Permission denied\ntext\nRead-only\n');
  expect(statSync(`${office.tree}/s/made`)).toMatchObject({ uid: 5, mode: 0o100755 });
  expect(statSync(`${office.tree}/old/made`).uid).toBe(7);
  expect(statSync(`${office.tree}/guests/made`).uid).toBe(8);
  await office.run('unshare /s');
  await expect.poll(() => office.logged.map(({ message }) => message)).toContain('Reloaded the policy');
  expect(await shell('as5 touch /mnt/s/late')).toMatch(/Stale file handle/);
  expect(existsSync(`${office.tree}/s/late`)).toBe(false);
});
