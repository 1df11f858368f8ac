import { readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { user } from '../server/fixtures';
import { at, LIAR, makeOffice, outcome } from './fixtures';

/** By `[UID@]HOST[+key|+null]`, where the uid is 1000 unless given and `+null` is AUTH_NONE. */
type Row = [options: string, outcomes: Record<string, string>];

const NOBODY = 65_534;
const [RW, RO, NONE] = ['rw 1000', 'ro 1000', 'none'];

async function check(options: string, expected: Record<string, string>) {
  const office = makeOffice();
  await office.share('/var', options);
  const { guard } = await office.guard();
  const found = {};
  for (const who of Object.keys(expected)) {
    const [, uid = '1000', host, extra] = /^(?:(\d+)@)?([^+]+)(?:\+(\w+))?$/.exec(who)!;
    const caller = at(host, user(Number(uid)), extra === 'key' ? 'id' : undefined);
    found[who] = await outcome(office, guard, '/var', {
      ...caller,
      ...(extra === 'null' && { unauthenticated: true }),
    });
  }
  expect(found).toEqual(expected);
}

describe("illumos's share_nfs and sharemgr", () => {
  test.each<Row>([
    ['', { hosta: RW, '0@hosta': `rw ${NOBODY}`, 'hosta+key': RW, 'hosta+null': NONE }],
    ['sec=sys', { hosta: RW, hostb: RW }],
    ['sec=dh', { hosta: NONE, 'hosta+key': NONE }],
    ['sec=dh,rw,sec=sys,rw=hosta', { hosta: RW, hostb: NONE }],
    ['sec=dh,rw,sec=sys,ro', { hosta: RO, hostb: RO }],
    ['ro=group1,rw=group2', { hosta: RO, hostb: RW, hostc: NONE }],
    ['rw=group2,ro=group1', { hosta: RW, hostb: RW }],
    ['ro,rw=hosta', { hosta: RW, hostb: RO }],
    ['rw=hosta,ro', { hosta: RW, hostb: RO }],
    ['rw,ro=hosta', { hosta: RO, hostb: RW }],
    ['ro=hosta,root=hostb', { hosta: RO, hostb: NONE, '0@hostb': NONE }],
    ['ro=hostb,root=hostb', { '0@hostb': 'ro 0', hosta: NONE }],
    ['ro=hosta,rw=hostb,root=hostb', { '0@hostb': 'rw 0', '0@hosta': `ro ${NOBODY}` }],
    ['ro', { hosta: RO }],
    ['uidmap=100:joe:@10.0.0.1', { '100@10.0.0.1': 'rw 2001', '101@10.0.0.1': 'rw 101', '100@10.0.0.2': 'rw 100' }],
    ['rw=-terra:engineering', { terra: NONE, luna: RW, hosta: NONE }],
    ['rw=engineering:-terra', { terra: RW, luna: RW, [LIAR]: NONE }],
    [
      'rw=.mydomain.mycompany.com',
      {
        'myhost.mydomain.mycompany.com': RW,
        'mydomain.mycompany.com': NONE,
        'notmydomain.mycompany.com': NONE,
        [LIAR]: NONE,
      },
    ],
    ['rw=.', { mydomain: RW, 'mydomain.mycompany.com': NONE, '198.51.100.1': NONE }],
    ...['@mynet', '@172.16', '@172.16.0.0'].map((list): Row => [
      `rw=${list}`,
      { '172.16.255.9': RW, '172.17.0.1': NONE },
    ]),
    ['rw=@theothernet/17', { '172.17.200.1': RW, '172.17.127.1': NONE }],
    ['rw=@172.16.132/22', { '172.16.135.255': RW, '172.16.136.0': NONE, '172.16.131.1': NONE }],
    ['rw=@172.16.132.14', { '172.16.132.14': RW, '172.16.132.15': NONE }],
    [
      'root=@172.16.132.20:@172.16.134.20',
      { '0@172.16.132.20': 'rw 0', '0@172.16.134.20': 'rw 0', '0@172.16.133.20': `rw ${NOBODY}` },
    ],
    ['anon=1234', { '0@hosta': 'rw 1234', hosta: RW }],
  ])('share -o %s', check);

  test('share /export/foo shares what the link leads to, and either path mounts it', async () => {
    const office = makeOffice();
    symlinkSync(office.folder('/export/bar'), `${office.tree}/export/foo`);
    expect(await office.lines(`share -F nfs /${office.tree}/export/foo`, 'share')).toEqual(['-  /export/bar  rw  ""']);
    const { mount } = await office.guard();
    expect((await mount('/export/foo')).root).toEqual((await mount('/export/bar')).root);
  });

  test('with nosub, /export/home cannot be mounted but can be reached', async () => {
    const office = makeOffice();
    office.folder('/export/home');
    await office.run('share -o nosub /export');
    const { guard, mount } = await office.guard();
    expect(await outcome(office, guard, '/export/home', at('hosta'))).toBe(NONE);
    expect(await (await (await mount('/export')).enter('home')).names()).toEqual([]);
  });
});

describe("UnixWare's share, with illumos's meaning where they differ", () => {
  test.each<Row>([
    ['ro=hosta,root=hostb', { '0@hostb': NONE }],
    ['ro,root=hostb', { '0@hostb': 'ro 0' }],
    ['root=hostb', { '0@hostb': 'rw 0', hosta: RW }],
    ['ro=hosta,rw=hosta', { hosta: RO }],
    ['rw=192.168.12.0/24', { '192.168.12.200': RW, '192.168.13.1': NONE }],
    [
      'rw=192.168.16.0/24,ro=192.168.20.0/24:192.168.25.0/16',
      { '192.168.16.1': RW, '192.168.20.1': RO, '192.168.99.1': RO, '192.169.0.1': NONE },
    ],
    ['secure', { hosta: NONE }],
    ['asyncwrites', { hosta: RW }],
  ])('share -o %s', check);

  test('an address with bits beyond its mask is warned of', async () => {
    expect(await makeOffice().share('/var', 'rw=192.168.12.0/16')).toEqual([
      expect.stringMatching(/bits beyond its first 16/),
    ]);
  });
});

describe("the administrator's notes", () => {
  test.each<Row>([
    ['rw=engineering', { terra: RW, hosta: NONE }],
    ['rw,root=sys-01', { '0@sys-01': 'rw 0', '0@hosta': `rw ${NOBODY}` }],
    ['ro,rw=client1', { client1: RW, client2: RO }],
    ['root=client2', { '0@client2': 'rw 0', '0@client1': `rw ${NOBODY}` }],
    [
      'ro=client1:client2,rw=client3:client4,root=client4',
      { client1: RO, client2: RO, client3: RW, '0@client3': `rw ${NOBODY}`, '0@client4': 'rw 0', hosta: NONE },
    ],
  ])('share -o %s', check);

  test('a dfstab, shareall, share, dfshares, unshare and unshareall', async () => {
    const office = makeOffice();
    const dfstab = [
      '# share [-F fstype] [ -o options] [-d "<text>"] <pathname> [resource]',
      `share -F nfs -o rw=engineering -d "home dirs" ${office.folder('/export/home2')}`,
      `share -F nfs -o ro -d "Shared data files" ${office.folder('/usr/local/data')}`,
      `share -F nfs -o rw,root=sys-01 -d "Database files" ${office.folder('/rdbms_files')}`,
      `share -F nfs -o ro ${office.folder('/disk')}`,
    ];
    writeFileSync(join(office.sharesFolder, 'dfstab'), dfstab.join('\n'));
    expect(await office.lines('shareall -F nfs', 'share')).toEqual([
      '-  /export/home2    rw=engineering  "home dirs"',
      '-  /usr/local/data  ro              "Shared data files"',
      '-  /rdbms_files     rw,root=sys-01  "Database files"',
      '-  /disk            ro              ""',
    ]);
    const listed = await office.lines('unshare /usr/local/data', 'dfshares');
    expect(listed.map((line) => line.split(/ +/)[0].replace(/^.*:/, ''))).toEqual([
      'RESOURCE',
      '/export/home2',
      '/rdbms_files',
      '/disk',
    ]);
    expect(listed[0]).toMatch(/^RESOURCE +SERVER +ACCESS +TRANSPORT$/);
    expect(await office.lines('unshareall -F nfs', 'share')).toEqual([]);
  });

  test.each([
    ['-o log', 'nfs/nfslog'],
    ['-F nfs -olog', 'nfs/nfslog'],
    ['-F nfs -olog=public', 'nfs/public/nfslog'],
  ])('share %s logs to %s', async (flags, file) => {
    const office = makeOffice();
    const tag = (name, folder) =>
      `${name} defaultdir=${office.top}/${folder} \\\nlog=nfslog fhtable=fhtable buffer=nfslog_workbuffer\n`;
    writeFileSync(join(office.sharesFolder, 'nfslog.conf'), tag('global', 'nfs') + tag('public', 'nfs/public'));
    await office.run(`share ${flags} /export`);
    const { mount, close } = await office.guard();
    const bench = await mount('/export');
    await bench.read(await bench.file('a b\n', 'hello'));
    await close();
    const record = (direction) =>
      `\\w{3} \\w{3} [ \\d]\\d [\\d:]{8} \\d{4} \\d+ 192.0.2.1 5 \\S+/export/a%20b%0a b _ ${direction} r 1000 nfs 0 \\*\n`;
    expect(readFileSync(join(office.top, file), 'utf8')).toMatch(new RegExp(`^${record('i')}${record('o')}$`));
  });
});

describe('rules that the manuals state without an example', () => {
  test.each<Row>([
    ['RW = HostA , Root=HOSTA', { '0@hosta': 'rw 0', hostb: NONE }],
    ['rw=.MyDomain.MyCompany.COM', { 'myhost.mydomain.mycompany.com': RW }],
    [
      'rw=-@[2001:db8::7]:@[2001:DB8::]/32:hosta',
      { '2001:db8::7': NONE, '2001:db8:1::1': RW, '2001:db9::1': NONE, hosta: RW },
    ],
    ['rw=@2001:db8::/32', { '2001:db8::1': RW, hosta: NONE }],
    ['rw=-terra:engineering,ro', { terra: RO }],
    ['rw,none=hosta', { hosta: NONE, hostb: RW }],
    ['rw=hosta,none=hosta', { hosta: NONE }],
    ['none=*', { hosta: NONE }],
    ['none=*,ro=hosta,rw=hostb', { hosta: RO, hostb: RW, hostc: NONE }],
    ['rw=false', { hosta: RO }],
    ['anon=-1', { '0@hosta': NONE, hosta: RW }],
    ['anon=0', { '0@hosta': 'rw 0' }],
    ['anon=joe', { '0@hosta': 'rw 2001', '4294967295@hosta': 'rw 2001' }],
    ['root=hosta,root_mapping=77', { '0@hosta': 'rw 77', hosta: RW, '0@hostb': `rw ${NOBODY}` }],
    [
      'uidmap=5:6:hosta~*:7:hosta:hostb',
      { '5@hosta': 'rw 6', '9@hosta': 'rw 7', '5@hostb': 'rw 7', '0@hostb': 'rw 7' },
    ],
    ['uidmap=5:-1:*~6::*', { '5@hosta': NONE, '6@hosta': `rw ${NOBODY}`, hosta: RW }],
    ['anon=-1,uidmap=:joe:hosta', { '0@hosta': 'rw 2001', hosta: RW, '0@hostb': NONE }],
    ['uidmap=*:7:*,root=hosta', { '0@hosta': 'rw 0', hosta: RW, hostb: 'rw 7' }],
    ['gidmap=1000:-1:hosta', { hosta: NONE, hostb: RW, '5@hosta': 'rw 5' }],
    ['sec=none', { hosta: `rw ${NOBODY}`, 'hosta+null': `rw ${NOBODY}`, 'hosta+key': `rw ${NOBODY}` }],
    ['sec=none,root=*,uidmap=*:7:*,anon=9', { '0@hosta': 'rw 9', hosta: 'rw 9' }],
    ['sec=none,anon=-1', { hosta: NONE }],
    ['sec=sys,rw=hosta,sec=none,ro', { hosta: RW, hostb: NONE, 'hostb+null': `ro ${NOBODY}` }],
    ['sec=key', { hosta: NONE, 'hosta+key': RW }],
    ['sec=key,rw,root=hosta,sec=sys,ro', { '0@hosta+key': 'rw 0', '0@hosta': `ro ${NOBODY}` }],
    ['sec=key,rw,sec=sys,none=*', { 'hosta+key': RW, hosta: NONE }],
    ['sec=sys,rw,none=hosta,sec=none,ro', { 'hosta+null': NONE }],
    ['sec=krb5:sys,ro', { hosta: RO }],
    ['sec=dh,window=600,rw,sec=krb5p', { hosta: NONE }],
    ['aclok,noaclfab', { hosta: RW }],
    ['rw,none=down', { hosta: 'JUKEBOX' }],
    ['uidmap=*:-1:down', { hosta: 'JUKEBOX' }],
  ])('share -o %s', check);

  test('a mode that is not implemented is warned of', async () => {
    expect((await makeOffice().run('share -o sec=krb5 /var')).stderr).toMatch(
      /warning: .*krb5 is not implemented, so it admits no one/,
    );
  });

  test.each([
    ['ro,rw', /cannot both apply/],
    ['rw,sec=sys', /rw must come after the first sec=/],
    ['sec=sys,rw,sec=none:sys', /sys may appear only once/],
    ['sec=ssl', /not a security mode/],
    ['rw=a,rw=b', /given twice/],
    ['rw=', /needs a value/],
    ['root', /needs a value/],
    ['rw=hosta,hostb', /unknown option "hostb"/],
    ['rw=hosta::hostb', /IPv6 address goes in brackets/],
    ['rw=*.example.org', /write .example.org/],
    ['rw=hosta hostb', /not a host name/],
    ['rw=@engineering', /A netgroup takes no @/],
    ['rw=@10.0.0.0/33', /number of bits up to 32/],
    ['rw=@300.1', /is not ADDRESS/],
    ['nosuid=yes', /true or false/],
    ['anon=nemo', /no user "nemo"/],
    ['anon=-2', /not an id/],
    ['gidmap=1:nemo:*', /no group "nemo"/],
    ['uidmap=1:2', /ACCESS-LIST/],
    ['index=a/b', /name of a file/],
    ['log=nemo', /no tag "nemo"/],
    ['sec=dh,window=soon', /number of seconds/],
    ['guestok', /not over SMB/],
  ])('share -o %s is refused', async (options, message) => {
    const office = makeOffice();
    await expect(office.share('/var', options)).rejects.toThrow(message);
    expect(await office.lines('share')).toEqual([]);
  });
});
