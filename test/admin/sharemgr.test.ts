import { existsSync, readFileSync, rmdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { ownAccount } from '../support/gridmount-account';
import { run, succeed } from '../support/gridmount-shell';
import { at, makeOffice, outcome, type Office } from './fixtures';

const mgr = (...commands: string[]) => commands.map((command) => `sharemgr ${command}`);
const HOMES = mgr(
  'create mygroup',
  'add-share -s /export/home/home0 -d "Home directory set 0" -r HOME0 mygroup',
  'add-share -s /export/home/home1 -d "Home directory set 1" -r HOME1 mygroup',
);
const BOTH = ['/export/home/home0', '/export/home/home1'];

const shown = async (office: Office, ...commands: string[]) =>
  (await office.lines(...commands)).map((line) => line.trim());
const sharedPaths = async (office: Office, ...commands: string[]) =>
  (await office.lines(...commands, 'share')).map((line) => line.split(/ +/)[1]);

describe("the manuals' examples, after mygroup is given two homes", () => {
  test.each<[string[], string[]]>([
    [mgr('list'), ['default', 'mygroup']],
    [
      mgr('create rdonlygrp', 'disable rdonlygrp', 'list -v'),
      ['default enabled nfs', 'mygroup enabled nfs', 'rdonlygrp disabled nfs'],
    ],
    [mgr('create empty', 'delete empty', 'delete -f mygroup', 'show'), ['default']],
    [
      mgr('share /data/backup', 'set -P nfs -p nosuid=true mygroup', 'show -p'),
      ['default nfs=()', '* /data/backup', 'mygroup nfs=(nosuid=true)', ...BOTH],
    ],
    [
      mgr('show -v mygroup'),
      ['mygroup', 'HOME0=/export/home/home0 "Home directory set 0"', 'HOME1=/export/home/home1 "Home directory set 1"'],
    ],
    [mgr('set -P nfs -p anon=1234 mygroup', 'show -p mygroup'), ['mygroup nfs=(anon=1234)', ...BOTH]],
    [mgr('set -p anon=123456 mygroup', 'unset -P nfs -p anon mygroup', 'show -p mygroup'), ['mygroup nfs=()', ...BOTH]],
    [
      mgr('create newgroup', 'move-share -s /export/home/home1 newgroup', 'show mygroup newgroup'),
      ['mygroup', BOTH[0], 'newgroup', BOTH[1]],
    ],
    [mgr('remove-share -s /export/home/home0 mygroup', 'show mygroup'), ['mygroup', BOTH[1]]],
    [
      mgr(
        'set-share -r HOME0=ZERO -s /export/home/home0 mygroup',
        'set-share -s /export/home/home1 -d "new text" mygroup',
        'show -v mygroup',
      ),
      ['mygroup', 'ZERO=/export/home/home0 "Home directory set 0"', 'HOME1=/export/home/home1 "new text"'],
    ],
    [
      mgr('create -P nfs -p rw=true -p nosuid=true my_group', 'show -p my_group'),
      ['my_group nfs=(rw=true nosuid=true)'],
    ],
    [
      mgr(
        'create -P nfs -p rw=true -p nosuid=true my_group',
        'set -P nfs -p nosuid=false my_group',
        'show -p my_group',
      ),
      ['my_group nfs=(rw=true nosuid=false)'],
    ],
    [mgr('disable -P NFS -a', 'list -v'), ['default disabled nfs', 'mygroup disabled nfs']],
    [mgr('disable -a', 'enable -P NFS -a', 'list -v'), ['default enabled nfs', 'mygroup enabled nfs']],
    [mgr('delete -P nfs mygroup', 'list -P nfs'), ['default']],
    [mgr('delete -P nfs mygroup', 'create -P nfs mygroup', 'list -v'), ['default enabled nfs', 'mygroup enabled nfs']],
    [
      mgr(
        'set -S sys -p ro=* mygroup',
        'set -S key mygroup',
        'set -p anon=5 -s /export/home/home0 mygroup',
        'show -p mygroup',
      ),
      ['mygroup nfs=() nfs:sys=(ro=*) nfs:key=()', `${BOTH[0]} nfs=(anon=5)`, BOTH[1]],
    ],
    [mgr('set -S sys -p ro=* mygroup', 'unset -S sys mygroup', 'show -p mygroup'), ['mygroup nfs=()', ...BOTH]],
    [['sharectl get -p showmount_info nfs'], ['showmount_info=full']],
    [['sharectl set -p showmount_info=none nfs', 'sharectl get -p showmount_info nfs'], ['showmount_info=none']],
  ])('%j', async (commands, expected) => {
    expect(await shown(makeOffice(), ...HOMES, ...commands)).toEqual(expected);
  });

  test.each([
    [mgr('stop -a'), []],
    [['unshareall'], []],
    [mgr('stop -a', 'start -a'), BOTH],
    [['unshareall', 'shareall'], BOTH],
    [mgr('disable mygroup', 'start mygroup'), ['/transient']],
    [mgr('disable mygroup', 'enable mygroup'), ['/transient', ...BOTH]],
    [mgr('add-share -t -s /more mygroup', 'stop mygroup', 'start mygroup'), ['/transient', ...BOTH]],
    [mgr('delete -P nfs mygroup'), ['/transient']],
    [['unshare HOME0', 'unshare /transient'], [BOTH[1]]],
    [
      ['unshare /export/home/home0', 'unshare -p /export/home/home1', 'shareall'],
      ['/transient', BOTH[0]],
    ],
    [['unshareall', 'share /export/home/home1'], [BOTH[1]]],
    [
      ['sharemgr share -p /kept', 'unshareall', 'shareall'],
      ['/kept', ...BOTH],
    ],
  ])('%j leaves %j shared', async (commands, expected) => {
    expect(await sharedPaths(makeOffice(), ...HOMES, 'share /transient', ...commands)).toEqual(expected);
  });

  test('-h lists the subcommands, and for set the properties', async () => {
    const office = makeOffice();
    expect((await office.run('sharemgr -h')).stdout).toMatch(/create[^]*delete[^]*move-share[^]*start[^]*unshare/);
    expect((await office.run('sharemgr set -h')).stdout).toMatch(/-S <mode>[^]*Properties:[^]*nosuid/);
  });

  test('show -x is XML with everything in it', async () => {
    const office = makeOffice();
    const commands = mgr(
      'create -p nosuid=true g',
      'set -S sys -p ro=a:b g',
      'add-share -t -s /a&b -r R -d "<x>" g',
      'show -x g',
    );
    expect(await shown(office, ...commands)).toEqual([
      '<?xml version="1.0" encoding="UTF-8"?>',
      '<sharecfg>',
      '<group name="g" state="enabled">',
      '<optionset type="nfs">',
      '<option type="nosuid" value="true"/>',
      '</optionset>',
      '<security type="nfs" sectype="sys">',
      '<option type="ro" value="a:b"/>',
      '</security>',
      '<share path="/a&#38;b" type="transient" shared="true" resource="R">',
      '<description>&#60;x&#62;</description>',
      '</share>',
      '</group>',
      '</sharecfg>',
    ]);
  });
});

test.each([
  [['set -p ro=true g'], ['ro 1000', 'ro 1000']],
  [
    ['set -p rw=true g', 'set -p ro=true -s /a g'],
    ['ro 1000', 'rw 1000'],
  ],
  [
    ['set -S sys -p rw=hosta g', 'set -S sys -p ro=hosta -s /a g'],
    ['ro 1000', 'rw 1000'],
  ],
  [
    ['set -p ro=true g', 'set -S sys -p root=hosta g'],
    ['ro 1000', 'ro 1000'],
  ],
  [
    ['set -p rw=true g', 'set -S key g'],
    ['none', 'none'],
  ],
  [
    ['set -p ro=true g', 'set -p rw=true -s /a g', 'unset -p rw -s /a g'],
    ['ro 1000', 'ro 1000'],
  ],
  [
    ['set -p ro=true g', 'create h', 'move-share -s /b h'],
    ['ro 1000', 'rw 1000'],
  ],
  [
    ['set -p ro=true g', 'share -o rw /a'],
    ['rw 1000', 'ro 1000'],
  ],
  [
    ['set -p ro=true g', 'share -o rw /a', 'start g'],
    ['ro 1000', 'ro 1000'],
  ],
  [
    ['set -p ro=true g', 'delete -P nfs g', 'create -P nfs g'],
    ['ro 1000', 'ro 1000'],
  ],
  [
    ['share -o rw /a', 'set -p ro=true g'],
    ['ro 1000', 'ro 1000'],
  ],
])('after %j, the two shares of a group give %j', async (commands, expected) => {
  const office = makeOffice();
  await office.lines(...mgr('create g', 'add-share -s /a g', 'add-share -s /b g', ...commands));
  const { guard } = await office.guard();
  expect([await outcome(office, guard, '/a', at('hosta')), await outcome(office, guard, '/b', at('hosta'))]).toEqual(
    expected,
  );
});

test('mistakes are refused with their cause, and change nothing', async () => {
  const office = makeOffice();
  await office.lines(...HOMES, ...mgr('create other'));
  const store = () => readFileSync(join(office.sharesFolder, 'shares'), 'utf8');
  const before = store();
  for (const [command, message] of Object.entries({
    'create 9lives': /Start with a letter/,
    'create mygroup': /exists already/,
    'create -P smb windows': /not over SMB/,
    'set -p csc=auto mygroup': /not over SMB/,
    'share -F ufs /a': /only protocol is nfs/,
    'delete mygroup': /Add -f/,
    'delete default': /cannot be deleted/,
    'show nemo': /no group "nemo"/,
    'set mygroup': /give -p/,
    'set -p rw=a,b mygroup': /Lists take colons/,
    'set -p ro=true -p rw=true mygroup': /cannot both apply/,
    'set -S sys -p anon=1 mygroup': /Leave out -S/,
    'unset -p anon mygroup': /not set there/,
    'add-share -s /export/home/home0 other': /in the group mygroup already/,
    'add-share -s //no/such/folder other': /no such folder/,
    'add-share -s //dev/null other': /not a folder/,
    'add-share -s /a -r HOME0 other': /is taken/,
    'move-share -s /export/home/home0 nemo': /no group "nemo"/,
    'remove-share -s /export/home/home0 other': /in the group mygroup, not in other/,
    'set-share -r NEMO=NEW -s /export/home/home0 mygroup': /not the resource name/,
    'unshare /a': /is not shared/,
    enable: /or give -a/,
  })) {
    expect(await office.refusal(`sharemgr ${command}`), command).toMatch(message);
  }
  expect(await office.refusal('sharectl set -p server_versmin=4 -p server_versmax=3 nfs')).toMatch(/is above/);
  expect(await office.refusal('sharectl set -p server_versmin=5 nfs')).toMatch(/one of 2, 3, 4/);
  expect(store()).toBe(before);
});

test('a dry run checks and stores nothing', async () => {
  const office = makeOffice();
  expect(await office.lines('sharemgr create -nv g')).toEqual([
    'The command is valid, and you have permission to run it.',
  ]);
  expect(await office.refusal('sharemgr create -n -p rw=@1.2.3.4/40 g')).toMatch(/bits up to 32/);
  expect(existsSync(join(office.sharesFolder, 'shares'))).toBe(false);
});

test('a reboot ends what is temporary', async () => {
  const office = makeOffice();
  await office.lines(...HOMES, 'share /transient', 'unshare HOME0', 'share -o ro /export/home/home1');
  const file = join(office.sharesFolder, 'shares');
  writeFileSync(file, readFileSync(file, 'utf8').replace(/^boot .*/m, 'boot earlier'));
  expect((await office.lines('share')).map((line) => line.split(/ +/).slice(1, 3))).toEqual(
    BOTH.map((path) => [path, 'rw']),
  );
});

test('a share whose folder is gone can be withdrawn, and holds up no other', async () => {
  const office = makeOffice();
  await office.lines('share /gone', 'share /there');
  rmdirSync(`${office.tree}/gone`);
  expect(await outcome(office, (await office.guard()).guard, '/there', at('hosta'))).toBe('rw 1000');
  expect(await sharedPaths(office, `unshare /${office.tree}/gone`)).toEqual(['/there']);
});

test('a share that has been replaced by a symlink is not served', async () => {
  const office = makeOffice();
  await office.run('share /mine');
  rmdirSync(`${office.tree}/mine`);
  symlinkSync(office.folder('/private'), `${office.tree}/mine`);
  expect(await outcome(office, (await office.guard()).guard, '/mine', at('hosta'))).toBe('unshared');
  expect(office.logged).toContainEqual(expect.objectContaining({ reason: expect.stringMatching(/line 5: .*symlink/) }));
});

test('commands that run at once lose nothing', async () => {
  const office = makeOffice();
  const gridmount = (...args) =>
    succeed(run([...ownAccount.gridmount, ...args], { ...process.env, GRIDMOUNT_HOME: office.home }));
  const paths = ['/a', '/b', '/c', '/d'];
  const more = Array.from({ length: 20 }, (_, index) => `/in-process-${index}`);
  await Promise.all([
    ...paths.map((path) => gridmount('share', office.folder(path))),
    ...more.map((path) => office.share(path)),
  ]);
  expect((await sharedPaths(office)).sort()).toEqual([...paths, ...more].sort());
});
