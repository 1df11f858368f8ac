import { appendFile, open, readdir, readFile, rename, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, onTestFinished, test } from 'vitest';
import { type Server, testClient, testServer } from '../support/gridmount';
import { startRelay } from '../support/relay';
import { describeTree } from './operations';
import { Random } from './random';

const FILES = ['a.txt', 'b.txt', 'c.txt'];
const ROUNDS = 4;

type Edit = (path: string, line: string) => Promise<unknown>;

const append: Edit = (path, line) => appendFile(path, line);
const saveInPlace: Edit = async (path, line) => writeFile(path, line + (await readFile(path, 'utf8')));
const saveByRename: Edit = async (path, line) => {
  await writeFile(`${path}.tmp`, line + (await readFile(path, 'utf8')));
  await rename(`${path}.tmp`, path);
};
const addNew: Edit = async (path, line) => {
  const file = await open(`${path}.new`, 'a');
  await file.appendFile(line).finally(() => file.close());
};

async function startUser(name: string, server: Server) {
  const relay = await startRelay({ target: server.port, roundTripMs: 40 });
  onTestFinished(() => relay.close());
  const client = testClient();
  const folder = await client.mount('work', { url: server.urlVia(relay.port), keyFile: server.keyFile }, '--poll', '1');
  const random = new Random(name);
  const saved: string[] = [];

  async function work(edits: Edit[]) {
    for (let n = 0; n < 10; n++) {
      const line = `${name} ${saved.length}.\n`;
      await random.pick(edits)(join(folder, random.pick(FILES)), line);
      saved.push(line);
      await sleep(random.below(200));
    }
  }

  /** Online, a save could go over an edit that arrived after the file was read, as on any disk. So those are offline. */
  async function round(offline: boolean) {
    if (!offline) return work([append, addNew]);
    relay.cut();
    await work([append, saveInPlace, saveByRename, addNew]);
    relay.restore();
  }
  return { client, folder, saved, round };
}

test('two clients that edit the same files, online and offline, lose no version', { timeout: 180_000 }, async () => {
  const server = await testServer();
  for (const name of FILES) await writeFile(join(server.directory, name), 'start\n');
  const users = [await startUser('ada', server), await startUser('ben', server)];
  const converge = async () => {
    for (const { client } of users) await client.ok('sync', 'work');
    for (const { folder } of users) {
      await expect.poll(() => describeTree(folder)).toEqual(await describeTree(server.directory));
    }
  };

  for (let round = 0; round < ROUNDS; round++) {
    await converge();
    await Promise.all(users.map((user, index) => user.round((round >> index) % 2 === 1)));
  }
  await converge();

  const names = await readdir(server.directory);
  const everything = (await Promise.all(names.map((name) => readFile(join(server.directory, name), 'utf8')))).join('');
  expect(users.flatMap(({ saved }) => saved).filter((line) => !everything.includes(line))).toEqual([]);
  expect(names.filter((name) => name.includes('(conflict ')).length).toBeGreaterThan(0);
});
