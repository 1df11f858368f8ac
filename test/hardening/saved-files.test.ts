import { execFileSync } from 'node:child_process';
import { mkdirSync, readFileSync, truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { readConfigFile } from '../../core/access/config-text';
import { readExportsFile } from '../../core/access/exports-file';
import { loadSettings, workspaceDefaults } from '../../core/agent/settings';
import { parseWorkspaceUrl } from '../../core/link/address';
import { formatInvitation, parseInvitation } from '../../core/link/invitation';
import { newKey, readKeyFile } from '../../core/link/keys';
import { scratch } from '../support/scratch';

const encoded = (text: string, encoding: string) =>
  execFileSync('iconv', ['-f', 'UTF-8', '-t', encoding], { input: text });

const FORMS: [string, (text: string) => string | Buffer][] = [
  ['with a byte-order mark, CRLF and tabs', (text) => `\uFEFF${text.replaceAll('\n', ' \t\r\n\r\n')}`],
  ...['UTF-16LE', 'UTF-16BE'].flatMap((encoding): typeof FORMS => [
    [`in ${encoding}`, (text) => encoded(`\uFEFF${text}`, encoding)],
    [`in ${encoding} with no mark`, (text) => encoded(text, encoding)],
  ]),
  ['in Windows-1252', (text) => encoded(text, 'CP1252')],
];

function saved(content: string | Buffer, name = 'exports') {
  const file = join(scratch(), name);
  writeFileSync(file, content);
  return file;
}

function folderWith(...names: string[]) {
  const folder = scratch();
  for (const name of names) mkdirSync(join(folder, name));
  return folder;
}

const exportedBy = async (content: Buffer) => (await readExportsFile(saved(content))).map(({ path }) => `${path}`);

describe('an exports file in a legacy code page', () => {
  test.each([
    ['CP1252', 'l’œuvre à 5 €'],
    ['MACINTOSH', 'données'],
    ['CP1250', 'łódź'],
    ['CP1251', 'данные'],
    ['CP932', '表計算'],
  ])('is read as %s if its paths exist in that', async (codePage, name) => {
    const path = join(folderWith(name), name);
    expect(await exportedBy(encoded(`# ${name}\r\n"${path}" host(rw) # ${name}\r\n`, codePage))).toEqual([path]);
  });

  test('may have been continued in UTF-8', async () => {
    const folder = folderWith('été', 'año');
    const content = Buffer.concat([encoded(`${folder}/été host\n`, 'CP1252'), Buffer.from(`${folder}/año host\n`)]);
    expect(await exportedBy(content)).toEqual([`${folder}/été`, `${folder}/año`]);
  });

  test.each<[string, (string | Buffer)[]]>([
    ['no reading of a path exists', []],
    ['two readings exist', ['año', 'ańo']],
    ['a folder has those very bytes as its name', ['año', Buffer.from('año', 'latin1')]],
  ])('is refused if %s', async (_, names) => {
    const folder = scratch();
    for (const name of names) mkdirSync(Buffer.concat([Buffer.from(`${folder}/`), Buffer.from(name)]));
    const reading = exportedBy(encoded(`/fine host\r\n${folder}/año host\r\n`, 'CP1252'));
    await expect(reading).rejects.toThrow(/exports, line 2: this is not UTF-8.*Save the file as UTF-8/);
  });
});

describe('the settings file', () => {
  const workspace = (name: string) => ({
    ...{ id: '0123456789abcdef', name, url: 'nfs://host/data', demo: false, ...workspaceDefaults },
    mountPoint: join(folderWith('mes données'), 'mes données'),
  });
  const textOf = (one: object) => JSON.stringify({ version: 1, workspaces: [one] }, null, 2);
  const load = (file: string) => loadSettings({ config: join(file, '..') } as never);

  test.each(FORMS)('means the same %s', async (_, save) => {
    const one = workspace('été');
    expect(await load(saved(save(textOf(one)), 'settings.json'))).toEqual([one]);
  });

  test.each<[string, (text: string) => string | Buffer, RegExp]>([
    ['a name that code pages read differently', (text) => encoded(text, 'CP1252'), /line 6: this is not UTF-8/],
    ['a missing comma', (text) => text.replace('"año",', '"año"'), /line 7: Expected ','/],
    ['a word without quotes', (text) => text.replace('"año"', 'lab'), /line 6: "l" is not expected/],
    ['a setting in two spellings', (text) => text.replace('"demo"', '"Demo": true, "demo"'), /Demo/],
    ['a misspelt setting', (text) => text.replace('"demo"', '"dmeo": 1, "demo"'), /dmeo/],
  ])('with %s is refused, and left as it is', async (_, save, cause) => {
    const content = Buffer.from(save(textOf(workspace('año'))));
    const file = saved(content, 'settings.json');
    await expect(load(file)).rejects.toMatchObject({ kind: 'config', message: expect.stringMatching(cause) });
    expect(readFileSync(file)).toEqual(content);
  });

  test('may have its keywords in another case', async () => {
    const one = { ...workspace('FUSE'), key: { source: 'file', path: '/File' } };
    const shouted = textOf(one).replace(/"(\w+":|fuse"|file")/g, (word) => word.toUpperCase());
    expect(await load(saved(shouted, 'settings.json'))).toEqual([one]);
  });

  test('may hold any character that Gridmount itself can save', async () => {
    const one = workspace('\uFFFD \uDFFD 😀');
    expect(await load(saved(textOf(one), 'settings.json'))).toEqual([one]);
  });
});

test.each(FORMS)('a key in hex is the same %s', async (_, save) => {
  const key = newKey();
  expect(await readKeyFile(saved(save(`${key.toString('hex').toUpperCase()}\n`)))).toEqual(key);
});

test('a file that is too large, never ends or has too long a line is refused', async () => {
  const huge = saved('');
  truncateSync(huge, 2 ** 40);
  for (const read of [readConfigFile, readKeyFile]) {
    for (const file of [huge, '/dev/zero']) await expect(read(file)).rejects.toThrow('over 16 MiB');
  }
  await expect(readConfigFile(saved(`\n${'a'.repeat(65_537)}`))).rejects.toThrow('line 2: the line is too long');
});

test('an address or an invitation is understood wherever a line break falls', () => {
  const url = 'gridmount://login.example.org:20491/scratch/my%20work';
  const invitation = { url, key: newKey() };
  const line = formatInvitation(invitation);
  expect(parseWorkspaceUrl(' <gridmount:// login.example.org :20491 /scratch/my work> ')).toEqual(
    parseWorkspaceUrl(url),
  );
  const broken = (text: string, at: number, gap: string) => ` \n${text.slice(0, at)}${gap}${text.slice(at)}\t\r\n`;
  for (let at = 0; at < line.length; at++) {
    for (const gap of [' ', ' \r\n  ', '\n> ']) expect(parseInvitation(broken(line, at, gap))).toEqual(invitation);
    expect(parseWorkspaceUrl(broken(url, at, '\r\n  '))).toEqual(parseWorkspaceUrl(url));
  }
});
