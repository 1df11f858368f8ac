import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { InvalidArgumentError } from 'commander';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { parseAccessList } from '../../core/access/access-list';
import { parseConfigText, readConfigFile } from '../../core/access/config-text';
import { readExportsFile } from '../../core/access/exports-file';
import { parseIdMap, toClient, toServer } from '../../core/access/id-map';
import { parseNetgroups } from '../../core/access/netgroups';
import { parseMountTable } from '../../core/agent/mounting/mount-table';
import { loadSettings, workspaceDefaults } from '../../core/agent/settings';
import { fromJson, toJson } from '../../core/cache/store/json';
import { parseEndpoint, parseSeconds, parseSize } from '../../core/cli/values';
import { silentLog } from '../../core/fs/log';
import { UserError } from '../../core/fs/user-error';
import { parseWorkspaceUrl } from '../../core/link/address';
import { formatInvitation, parseInvitation } from '../../core/link/invitation';
import { keyId, parseKey } from '../../core/link/keys';
import { formatSaying, parseSaying } from '../../core/link/stdio/protocol';
import { PlaceFile } from '../../core/server/directory/place-file';
import { ReceiptFile } from '../../core/server/extension/receipts';
import { HandleAliases } from '../../core/server/handle-aliases';
import { formatBindings, parseBindings } from '../../core/server/keys/bindings';
import { shareFromDfstab } from '../../core/server/shares/dfstab';
import { parseLogTags } from '../../core/server/shares/log-tags';
import { parseStore } from '../../core/server/shares/store-format';
import { record } from '../nfs/fixtures';
import { scratch } from '../support/scratch';
import { seeded } from '../support/seeded';
import * as values from './extension-values';
import { edits, expectOrderly, mutate } from './mutation';

const KEY = Buffer.from('0123456789abcdef0123456789abcdef'.replaceAll('0', '1'), 'hex');
const origin = { file: 'test', line: 1 };
const MAP = 'uid 1000-1009 5000\ngid 100 600\nuid 7 -\n';
const workspace = { id: '0123456789abcdef', name: 'a', url: 'nfs://h/a', mountPoint: '/a', demo: false };

describe('a damaged file is read, or refused with a message', () => {
  test.each<[string, string, (file: string, folder: string) => Promise<unknown>]>([
    [
      'exports',
      '# é\n"/a é" *.lab(rw,anonuid=5) 10.0.0.0/8(ro) \\\n @g(squash_uids=1-9)\n',
      (file) => readExportsFile(file),
    ],
    ['map', MAP, async (file) => parseIdMap(await readConfigFile(file))],
    ['netgroup', 'lab (a,,) inner\ninner (b, -, )\n', async (file) => parseNetgroups(await readConfigFile(file))],
    [
      'nfslog.conf',
      'global defaultdir=/a\nweb log="b c" logformat=extended\n',
      async (file) => parseLogTags(await readConfigFile(file), '/'),
    ],
    [
      'dfstab',
      `share -F nfs -o sec=sys,rw=@10.1:-b,root=a -d 'it\\ is' FOLDER DATA\n`,
      (_, folder) => shareFromDfstab(parseStore([], ''), folder),
    ],
    [
      'shares',
      'version 1\nsetting verbose=true\ngroup lab options=ro\n  share "/a b" resource=A options=sec=key,rw\n',
      async (file) => parseStore(await readConfigFile(file), ''),
    ],
    [
      'settings.json',
      JSON.stringify({ version: 1, workspaces: [{ ...workspace, ...workspaceDefaults }] }),
      (_, config) => loadSettings({ config } as never),
    ],
  ])('%s', async (name, sample, read) => {
    const folder = scratch();
    const [file, sound] = [join(folder, name), Buffer.from(sample.replace('FOLDER', folder))];
    writeFileSync(file, sound);
    await read(file, folder);
    const holds = (changes) => {
      writeFileSync(file, mutate(sound, changes));
      return expectOrderly(() => read(file, folder), UserError);
    };
    await fc.assert(fc.asyncProperty(edits, holds), seeded(100));
  });
});

describe('damaged text is understood, or refused with a message', () => {
  const databases = { network: async () => undefined } as never;
  test.each<[string, string, (text: string) => unknown]>([
    [
      'an access list',
      '-a:.lab.org:@10.1/16:[fe80::1]:@[2001:db8::]/32:*',
      (text) => parseAccessList(text, { origin, databases, warn: () => undefined }),
    ],
    ['an address', 'nfs://a,[::1]:2050/my%20data?mountport=635', parseWorkspaceUrl],
    ['an invitation', formatInvitation({ url: 'gridmount://[::1]:5/a%20b', key: KEY }), parseInvitation],
    ['a key', `${KEY.toString('hex')}\n`, (text) => parseKey(Buffer.from(text, 'latin1'), 'the key')],
    ['a line from ssh', formatSaying('serving', { path: '/a' }).trim(), parseSaying],
    ["Linux's mounts", '36 35 0:5 / /a\\040b rw shared:1 - fuse.x y rw\n', (text) => parseMountTable(text, 'linux')],
    ["macOS's mounts", 'localhost:/a on /b c (nfs, nodev)\n', (text) => parseMountTable(text, 'darwin')],
    ['a size', '1.5 GiB', (text) => expect(parseSize(text)).toBeGreaterThanOrEqual(0)],
    ['a time', '10.25 s', (text) => expect(parseSeconds(text)).toBeGreaterThanOrEqual(0)],
    ['a host and port', '[fe80::1]:2049', (text) => expect(parseEndpoint(text, 1).port).toBeLessThan(65_536)],
  ])('%s', async (_, sample, parse) => {
    await parse(sample);
    const holds = (changes) =>
      expectOrderly(
        () => parse(mutate(Buffer.from(sample), changes).toString('latin1')),
        UserError,
        InvalidArgumentError,
      );
    await fc.assert(fc.asyncProperty(edits, holds), seeded());
  });
});

test('a map takes each id in its ranges there and back, and no other', () => {
  const holds = (first: number, length: number, server: number, id: number) => {
    const { uid } = parseIdMap(parseConfigText(`UID ${first}-${first + length} ${server}`, 'map'));
    const mapped = toServer(uid, id);
    expect(mapped).toBe(id >= first && id <= first + length ? server + id - first : undefined);
    if (mapped !== undefined) expect(toClient(uid, mapped)).toBe(id);
  };
  fc.assert(fc.property(fc.nat(50), fc.nat(50), fc.nat(), fc.nat(100), holds), seeded());
});

describe('stored records', () => {
  test('an operation comes back from the journal as it was', () => {
    const holds = (operation) => void expect(fromJson(toJson(operation))).toEqual(operation);
    fc.assert(fc.property(values.operation, holds), seeded());
  });

  test("a key's bindings come back as they were, and no damage loosens them", async () => {
    const binding = record({ shares: fc.array(fc.string(), { maxLength: 2 }), account: fc.string({ unit: 'binary' }) });
    const holds = async (terms, changes) => {
      const note = { id: keyId(KEY), key: KEY, ...terms };
      const text = formatBindings([note]);
      expect(parseBindings(text, 'bindings')).toEqual([note]);
      await expectOrderly(() => {
        const notes = parseBindings(mutate(Buffer.from(text), changes).toString(), 'bindings');
        for (const found of notes.filter(({ key }) => key)) expect(found).toEqual(note);
      }, UserError);
    };
    await fc.assert(fc.asyncProperty(binding, edits, holds), seeded());
  });

  test('receipts come back as they were, and a damaged one is never believed', async () => {
    const file = join(scratch(), 'receipts');
    const open = () => new ReceiptFile(file, (error) => expect.fail(String(error)));
    const receipts = fc.uniqueArray(fc.tuple(values.token, values.receipt), {
      minLength: 1,
      selector: ([token]) => token,
    });
    const holds = (entries, changes) => {
      rmSync(file, { force: true });
      const written = open();
      for (const [token, receipt] of entries) written.put(token, receipt);
      written.close();
      const sound = open();
      writeFileSync(file, mutate(readFileSync(file), changes));
      const damaged = open();
      for (const [token, receipt] of entries) {
        expect([sound.get(token), damaged.get(token) ?? receipt]).toEqual([receipt, receipt]);
      }
    };
    fc.assert(fc.property(receipts, edits, holds), seeded(50));
  });

  test('a short handle leads to its own handle or, after damage, to none', async () => {
    const folder = scratch();
    const file = join(folder, 'handle-aliases-v1');
    const using = async (work: (aliases: HandleAliases) => unknown) => {
      const aliases = await HandleAliases.open(folder, silentLog);
      try {
        return work(aliases);
      } finally {
        aliases.close();
      }
    };
    const holds = async (handles: Buffer[], changes) => {
      rmSync(file, { force: true });
      const short = (await using((aliases) => handles.map((handle) => aliases.aliasOf(handle)))) as Buffer[];
      const readAll = () => using((aliases) => short.map((alias) => aliases.handleOf(alias)));
      expect(await readAll()).toEqual(handles);
      writeFileSync(file, mutate(readFileSync(file), changes));
      expect(await readAll().catch(({ code }) => code)).toBeOneOf([handles, 'STALE']);
    };
    await fc.assert(fc.asyncProperty(fc.array(values.handle, { minLength: 1 }), edits, holds), seeded(50));
  });

  test('the table of places comes back as it was, and no damage puts a slash in a name', async () => {
    const file = join(scratch(), 'places');
    const load = async () => {
      const table = new PlaceFile(file, silentLog);
      await table.load();
      return table;
    };
    const place = record({ parent: fc.string(), name: values.plainName.map((name) => name.toString('latin1')) });
    const sighting = record({
      stamp: fc.integer(),
      generation: fc.nat(),
      places: fc.array(place),
      seen: fc.constant(0),
    });
    const holds = async (id: string, seen, changes) => {
      writeFileSync(file, '{"version":1}\n');
      const table = await load();
      table.sightings.set(id, seen);
      table.changed(id);
      await table.save();
      expect((await load()).sightings).toEqual(table.sightings);
      writeFileSync(file, mutate(readFileSync(file), changes));
      await expectOrderly(async () => {
        const places = [...(await load()).sightings.values()].flatMap((found) => found.places);
        expect(places.filter(({ name }) => name.includes('/') || name === '..')).toEqual([]);
      }, UserError);
    };
    await fc.assert(fc.asyncProperty(fc.string(), sighting, edits, holds), seeded(50));
  });
});
