import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { parseConfigText } from '../../core/access/config-text';
import { effectiveOptions, formatOptionSets, noOptions, parseOptionSets } from '../../core/access/share-options';
import { compileShare } from '../../core/access/share-policy';
import { UserError } from '../../core/fs/user-error';
import { newGroup } from '../../core/server/shares/model';
import { COMMAND_LINE } from '../../core/server/shares/store';
import { formatStore, parseStore } from '../../core/server/shares/store-format';
import { seeded } from '../support/seeded';
import { at, databases, makeOffice, outcome } from './fixtures';

describe('a dfstab, netgroup and nfslog.conf give the same shares', () => {
  test.each<[string, (text: string) => string | Buffer]>([
    ['plain', (text) => text],
    ['with a BOM and CRLF', (text) => `\uFEFF${text.replaceAll('\n', '\r\n')}`],
    ['in UTF-16', (text) => Buffer.from(`\uFEFF${text}`, 'utf16le')],
    [
      'with tabs, blank lines and trailing spaces',
      (text) => `\n\n${text.replace(/ (?=-|\(host|log)/g, '\t').replace(/(?<!\\)\n/g, '  \n\n')}`,
    ],
    [
      'with keywords in capitals',
      (text) => text.replace(/^share|nfs |rw=|log=|logformat=basic/gm, (word) => word.toUpperCase()),
    ],
    ['with single quotes', (text) => text.replaceAll('"', "'")],
    ['with a comment in Latin-1', (text) => Buffer.concat([Buffer.from("# l'été\n", 'latin1'), Buffer.from(text)])],
  ])('%s', async (_, save) => {
    const office = makeOffice();
    const files = {
      dfstab: `share -F nfs -o rw=lab,log=web \\\n -d "Año #1 (new)" "${office.folder('/my données')}" DATA\n`,
      netgroup: 'lab (hostb,,) INNER\ninner (HOSTC, -, ) (-,ann,) lab group1\n',
      'nfslog.conf': 'web log=web.log logformat=basic\n',
    };
    for (const [name, text] of Object.entries(files)) writeFileSync(join(office.sharesFolder, name), save(text));
    expect(await office.lines('shareall', 'share')).toEqual(['DATA  /my données  rw=lab,log=web  "Año #1 (new)"']);
    const { guard } = await office.guard();
    const found = ['hosta', 'hostb', 'hostc', 'terra'].map((host) => outcome(office, guard, '/my données', at(host)));
    expect(await Promise.all(found)).toEqual(['rw 1000', 'rw 1000', 'rw 1000', 'none']);
  });
});

test.each([
  ['share -o ro DIR a b', /does not name one full path/],
  ['share -o rw= hosta DIR', /does not name one full path/],
  ['share -o ro, root=hosta DIR', /does not name one full path/],
  ['share DIR ro,nosuid', /cannot name a resource/],
  ['share -x DIR', /Unknown option '-x'/],
  ['share -o rx DIR', /unknown option "rx"/],
  ['share -o anon=-5 DIR', /not an id/],
  ['share -F smb DIR', /not over SMB/],
  ['share -d "open DIR', /quote is not closed/],
  ['share DIR/missing', /no such folder/],
  ['rm -r DIR', /starts with share/],
  ['share -d caf\xe9 DIR', /not UTF-8/],
])('a dfstab with %j shares nothing', async (line, message) => {
  const office = makeOffice();
  const text = `share ${office.folder('/good')}\n${line.replace('DIR', office.folder('/bad'))}`;
  writeFileSync(join(office.top, 'tab'), text, 'latin1');
  const refusal = await office.refusal(`shareall /${office.top}/tab`);
  expect(refusal).toContain(`${office.top}/tab, line 2: `);
  expect(refusal).toMatch(message);
  expect(await office.lines('share')).toEqual([]);
});

test.each([
  ['netgroup', 'lab (hosta)', /line 1: .*neither \(HOST,USER,DOMAIN\)/],
  ['netgroup', 'lab\nlab', /line 2: lab is defined twice/],
  ['nfslog.conf', 'global defaultdir=/a\nlog=b', /line 2: .*missing on the line before/],
  ['nfslog.conf', 'global logformat=long', /line 1: logformat is basic or extended/],
  ['shares', 'group g', /line 1: the first line must be "version 1"/],
  ['shares', 'version 1\nshare /a', /line 2: a line starts with/],
  ['shares', 'version 1\ngroup g\nshare /a ro', /line 3: "ro" is none of/],
  ['shares', 'version 1\ngroup g\nshare /a\nshare /a/', /line 4: .*listed twice/],
])('a server does not start with the %s %j', async (name, text, message) => {
  const office = makeOffice();
  writeFileSync(join(office.sharesFolder, name), text);
  await expect(office.serve()).rejects.toThrow(message);
});

describe('the store', () => {
  test('of version 1 is read', async () => {
    const office = makeOffice();
    const text =
      'version 1\nsetting verbose=true\ngroup g disabled options=nosub,sec=sys,ro\n  share "/a b" resource=A description=x\\042 options=anon=1\n';
    writeFileSync(join(office.sharesFolder, 'shares'), text);
    expect(await office.lines('sharemgr show -pv g')).toEqual([
      'g nfs=(nosub=true) nfs:sys=(ro=true)',
      '        A=/a b "x\\"" nfs=(anon=1)',
    ]);
  });

  test('of a newer version is left alone', async () => {
    const office = makeOffice();
    writeFileSync(join(office.sharesFolder, 'shares'), 'version 2\nnew things');
    expect(await office.refusal('share /a')).toMatch(/newer Gridmount/);
    expect(readFileSync(join(office.sharesFolder, 'shares'), 'utf8')).toBe('version 2\nnew things');
  });

  test('gives back any path and description', () => {
    const text = fc.oneof(fc.string({ unit: 'binary' }), fc.string({ unit: fc.constantFrom(...'a "\\#()\n\t040=') }));
    const roundTrips = (name: string, description: string) => {
      const path = `/x${name.replace(/[/\0]/g, '')}`;
      const share = {
        path,
        description,
        options: noOptions(),
        isTransient: false,
        isStopped: false,
        origin: COMMAND_LINE,
      };
      const stored = formatStore(
        { groups: [{ ...newGroup('default'), shares: [share] }], settings: new Map() },
        'boot',
      );
      expect(parseStore(parseConfigText(Buffer.from(stored), 'shares'), 'boot').groups[0].shares).toMatchObject([
        { path, description },
      ]);
    };
    fc.assert(fc.property(text, text, roundTrips), seeded(500));
  });
});

test('any options either round-trip and compile, or are refused clearly', async () => {
  const piece = fc.constantFrom(
    ...'ro rw rw= ro= none= root= sec= sys key anon= uidmap= log hosta @ 10 . / - : :: ~ * [ ] , , , = 1'.split(' '),
  );
  const compiles = async (pieces: string[]) => {
    try {
      const options = parseOptionSets(pieces.join(''), COMMAND_LINE);
      expect(parseOptionSets(formatOptionSets(options), COMMAND_LINE)).toEqual(options);
      await compileShare(Buffer.from('/a'), effectiveOptions(options), {
        origin: COMMAND_LINE,
        databases,
        warn: () => undefined,
      });
    } catch (error) {
      if (!(error instanceof UserError)) throw error;
    }
  };
  await fc.assert(fc.asyncProperty(fc.array(piece, { maxLength: 7 }), compiles), seeded(3000));
});
