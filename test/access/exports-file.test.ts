import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { Client, parseClient } from '../../core/access/clients';
import { parseConfigText } from '../../core/access/config-text';
import { readExportsFile } from '../../core/access/exports-file';
import { toClient, toServer } from '../../core/access/id-map';
import { hostsOfNetgroup } from '../../core/access/resolver';
import { UserError } from '../../core/fs/user-error';
import { makeSite } from '../server/fixtures';
import { seeded } from '../support/seeded';
import { fakeResolver } from './fixtures';

function read(exports: string | Buffer, map: string | Buffer = '') {
  const site = makeSite();
  site.config('map', map);
  return readExportsFile(site.config('exports', exports));
}

const grantOf = async (exports: string, map?: string) => (await read(exports, map))[0].rules[0].grant;

describe('an exports file', () => {
  it('has the defaults of GVFS', async () => {
    const named = { access: 'read-write', ids: { rootSquash: true, allSquash: false, anonymousUid: 65534 } };
    expect(await grantOf('/netcare/user1 clnt.acis.example')).toMatchObject(named);
    expect(await grantOf('/pub')).toMatchObject({ access: 'read-only', ids: { allSquash: true } });
    expect(await grantOf('/pub (rw)')).toMatchObject({ access: 'read-write', ids: { allSquash: true } });
  });

  it.each([
    ['ro', { access: 'read-only' }],
    ['noaccess', { access: 'none' }],
    ['secure,link_relative', { reservedPort: true, relativeLinks: true }],
    ['insecure,link_absolute,map_identity', { reservedPort: false, relativeLinks: false, ids: { map: undefined } }],
    ['no_root_squash,no_all_squash', { ids: { rootSquash: false, allSquash: false } }],
    ['all_squash, anonuid=150, anongid=100', { ids: { allSquash: true, anonymousUid: 150, anonymousGid: 100 } }],
    [
      'squash_uids=0-15,20,ro,squash_gids=7',
      {
        access: 'read-only',
        ids: {
          squashUids: [
            { first: 0, last: 15 },
            { first: 20, last: 20 },
          ],
          squashGids: [{ first: 7, last: 7 }],
        },
      },
    ],
  ])('takes the options %s', async (options, expected) => {
    expect(await grantOf(`/a host(${options})`)).toMatchObject(expected);
  });

  const SAMPLE =
    '# projects\n"/data/caf\u00e9 (1)" one(ro) \\\n  two(rw,\\\n map_static=map)#why\n\n/b\\040c/ three # \\\n/d#e\n';
  const utf16 = (text: string) => Buffer.from(text, 'utf16le');
  it.each([
    ['as it is', (text) => text],
    ['with a byte-order mark', (text) => `\uFEFF${text}`],
    ['with CRLF', (text) => text.replaceAll('\n', '\r\n')],
    ['with CR', (text) => text.replaceAll('\n', '\r')],
    ['with trailing spaces and no last line end', (text) => text.replaceAll('\n', ' \t\n').trimEnd()],
    ['with tabs and no-break spaces', (text) => text.replace(' one', '\tone').replace(' three', '\u00a0three')],
    [
      'with keywords in capitals',
      (text) => text.replace(/\b(ro|rw|map_static|uid|one)\b/g, (word) => word.toUpperCase()),
    ],
    ['in UTF-16', (text) => utf16(`\uFEFF${text}`)],
    ['in big-endian UTF-16', (text) => utf16(`\uFEFF${text}`).swap16()],
    ['in UTF-16 with no mark', utf16],
    ['with a Latin-1 comment', (text) => Buffer.concat([Buffer.from('# caf\u00e9\n', 'latin1'), Buffer.from(text)])],
  ])('means the same %s', async (_, save) => {
    const policy = await read(save(SAMPLE), save('uid 1000 100\n'));
    const summary = policy.map(({ path, rules }) => [
      `${path}`,
      ...rules.map((r) => `${r.client.text} ${r.grant.access}`),
    ]);
    expect(summary).toEqual([
      ['/data/caf\u00e9 (1)', 'one read-only', 'two read-write'],
      ['/b c', 'three read-write'],
      ['/d#e', '* read-only'],
    ]);
    expect(policy[0].rules[1].grant.ids).toMatchObject({ map: { uid: [{ first: 1000, server: 100 }] } });
  });

  it.each([
    ['/a host (rw)', /would give these options to every host/],
    ['/a host(rw,async)', /unknown option "async"/],
    ['/a host(constructor)', /unknown option/],
    ['/a host(ro,rw)', /contradict/],
    ['/a host(ro=1)', /takes no value/],
    ['/a host(anonuid=)', /needs a value/],
    ['/a host(anonuid=bob)', /"bob" is not an id/],
    ['/a host(anonuid=4294967295)', /not an id/],
    ['/a host(rw', /closing bracket/],
    ['/a one(rw),two(ro)', /closing bracket/],
    ['/a(rw)', /runs into its options/],
    ['"/a host', /quote is not closed/],
    ['a host', /does not start with \//],
    ['/a/../b host', /has \.\. in it/],
    ['/my files/x host', /not ADDRESS\/BITS/],
    ['/a 10.5.144', /not an address/],
    ['/a 10.0.0.0/33', /neither a netmask/],
    ['/a 10.0.0.0/255.0.255.0', /neither a netmask/],
    ['/a one,two', /not a host name/],
    ['/a host(ro) HOST(rw)', /already exported to "host" on line 2/],
    ['/a host(map_static=missing)', /cannot read .*missing: there is no such file/],
    ['/caf\u00e9 host', /not UTF-8/],
  ])('refuses %s, naming the line and the cause', async (line, cause) => {
    const reading = read(Buffer.from(`/fine host\n${line}\n`, 'latin1'));
    await expect(reading).rejects.toThrow(/exports, line 2: /);
    await expect(reading).rejects.toMatchObject({ kind: 'config', message: expect.stringMatching(cause) });
  });

  it('refuses a file that exports nothing or is missing', async () => {
    await expect(read('# later\n')).rejects.toThrow(/exports nothing/);
    await expect(readExportsFile(makeSite().path('missing'))).rejects.toThrow(/no such file/);
  });

  it('never fails other than clearly, whatever the text', () => {
    const text = fc.string({ unit: fc.constantFrom(...'/a ()"\\#,\n\r\0\t=') });
    const parses = (input: string) => {
      try {
        return parseConfigText(Buffer.from(input), 'file').every((words) => words.every((word) => word.text !== ''));
      } catch (error) {
        return error instanceof UserError;
      }
    };
    fc.assert(fc.property(text, parses), seeded(5000));
  });
});

describe('a map file', () => {
  it('maps ranges by offset, both ways', async () => {
    const map = 'uid 0-99 - # system\nuid 100-500 1000\nuid 600\ngid 50-100 700\n';
    const { uid, gid } = (await grantOf('/a host(map_static=map)', map)).ids.map;
    const none = undefined;
    expect([0, 100, 500, 501, 600].map((id) => toServer(uid, id))).toEqual([none, 1000, 1400, none, none]);
    expect([999, 1000, 1400, 1401].map((id) => toClient(uid, id))).toEqual([none, 100, 500, none]);
    expect(toServer(gid, 51)).toBe(701);
  });

  it.each([
    ['user 1 2', /starts with uid or gid/],
    ['uid', /write "uid CLIENT SERVER"/],
    ['uid 1 2 3', /write "uid CLIENT SERVER"/],
    ['uid 9-5 2', /runs backwards/],
    ['uid 5 root', /"root" is not an id/],
    ['uid 1-9 4294967290', /maps past/],
    ['uid 900-1100 1', /uid 1000 is also mapped on line 1/],
  ])('refuses %s', async (line, cause) => {
    const reading = read('/a host(map_static=map)', `uid 1000 100\n${line}\n`);
    await expect(reading).rejects.toThrow(/map, line 2: /);
    await expect(reading).rejects.toThrow(cause);
  });
});

describe('a client pattern', () => {
  it.each([
    ['Clnt.ACIS.example', '192.0.2.1', '192.0.2.66'],
    ['clnt.acis.example', '2001:db8:0::1', '2001:db8::2'],
    ['*.acis.example', '192.0.2.1', '192.0.2.2'],
    ['cln?.acis.example', '192.0.2.1', '192.0.2.66'],
    ['@Lab', '192.0.2.1', '192.0.2.66'],
    ['192.0.2.1', '::ffff:192.0.2.1', '192.0.2.10'],
    ['10.5.144.0/255.255.255.0', '10.5.144.200', '10.5.145.1'],
    ['10.5.144.0/20', '10.5.159.255', '10.5.160.0'],
    ['[2001:db8::]/32', '2001:db8::5', '192.0.2.1'],
    ['localhost.localdomain', '::1', '127.0.0.2'],
  ])('%s admits %s and not %s', async (text, inside, outside) => {
    const pattern = parseClient(text, { file: 'exports', line: 1 });
    expect(await new Client(inside, fakeResolver).matches(pattern)).toBe(true);
    expect(await new Client(outside, fakeResolver).matches(pattern)).toBe(false);
  });

  it("reads the hosts of getent's netgroup listing", () => {
    expect(hostsOfNetgroup('lab    (one,,) (-,ann,dom) ( ,bob,)\n')).toEqual(['one', '']);
  });
});
