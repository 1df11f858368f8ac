import { mkdirSync, readdirSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { formatBytes } from '../../../core/fs/amounts';
import { type Client, type Server, testClient, testServer, untilEnded } from '../../support/gridmount';
import { smallDisk } from '../../support/small-disk';
import { LEVEL_HEADER, levelsOf } from './levels';
import { markdownTable, rounded } from './table';
import { now, timedIn } from './timed';

const FILES_PER_FOLDER = 500;
const PROBES = 200;
/** Creates, reads, renames and removes, with no program started for any but the last two. */
const PROBE = `mkdir probe; for n in {1..${PROBES}}; do echo $n >probe/$n; read -r back <probe/$n; [ $back = $n ]; done
mv probe probed; rm -r probed`;

/** In memory, where a million files are made in seconds. */
export function memoryDisk() {
  return smallDisk('2g,nr_inodes=0').path;
}

/** Empty files, since each byte on a tmpfs takes a page. */
export function fillFolder(folder: string, files: number) {
  mkdirSync(folder, { recursive: true });
  for (let file = 0; file < files; file++) writeFileSync(`${folder}/file-${file}`, '');
}

function bytesIn(folder: string) {
  const names = readdirSync(folder, { recursive: true, encoding: 'utf8' });
  return names.reduce((sum, name) => sum + (statSync(join(folder, name), { throwIfNoEntry: false })?.size ?? 0), 0);
}

/** From `gridmount mount` with no agent running, until the mount has been listed. */
async function startUp(client: Client, mountPoint: string) {
  const [agent] = client.agentPids();
  await client.ok('quit');
  await untilEnded(agent);
  const began = now();
  await client.ok('mount', 'size');
  await timedIn(mountPoint, 'ls');
  return now() - began;
}

export function processTable(client: Client, server: Server) {
  const rows = [
    ['Agent', ...levelsOf(client.agentPids()[0])],
    ['Server proxy', ...levelsOf(server.pid())],
  ];
  return markdownTable(['Process', ...LEVEL_HEADER], rows);
}

/** Looks at every file of a tree through a mount, part by part, and shows what grows on the way. */
export async function measureTree(files: number, parts: number) {
  const directory = memoryDisk();
  const filesPerPart = files / parts;
  for (let folder = 0; folder < files / FILES_PER_FOLDER; folder++) {
    fillFolder(join(directory, `part-${folder % parts}`, `folder-${folder}`), FILES_PER_FOLDER);
  }
  const server = await testServer({ directory });
  const client = testClient();
  const mountPoint = await client.mount('size', server);
  const emptyStart = await startUp(client, mountPoint);
  const rows: string[][] = [];
  for (let part = 0; part < parts; part++) {
    const walk = await timedIn(mountPoint, `find part-${part} -type f -size 0 | wc -l`);
    expect(Number(walk.output)).toBe(filesPerPart);
    const probe = await timedIn(mountPoint, PROBE);
    const [[agentMemory], [serverMemory]] = [client.agentPids()[0], server.pid()].map(levelsOf);
    const times = [(walk.seconds / filesPerPart) * 1e6, (probe.seconds / PROBES) * 1e6].map(
      (us) => `${rounded(us)} µs`,
    );
    const stored = formatBytes(bytesIn(server.stateDirectory));
    rows.push([String((part + 1) * filesPerPart), ...times, agentMemory, serverMemory, stored]);
  }
  const processes = processTable(client, server);
  const fullStart = await startUp(client, mountPoint);
  // By now the server has had to forget the first files, if it ever forgets any.
  writeFileSync(join(directory, 'part-0/folder-0/file-0'), 'changed');
  await expect.poll(async () => (await timedIn(mountPoint, 'cat part-0/folder-0/file-0')).output).toBe('changed');

  const header = ['Files seen', 'Cold stat', 'Life of a file', "Agent's memory", "Server's memory", "Server's tables"];
  const starts = `Start-up: ${rounded(emptyStart)} s with an empty cache, ${rounded(fullStart)} s with ${files} files in it`;
  console.log(`\n${markdownTable(header, rows)}\n\n${processes}\n\n${starts} (${rounded(fullStart / emptyStart)}×).\n`);
}
