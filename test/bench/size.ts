// Many files, a very large folder, and a file far larger than the cache, through a FUSE mount.
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { formatBytes } from '../../core/fs/amounts';
import { MiB } from '../cache/rig';
import { testClient, testServer } from '../support/gridmount';
import { fillFolder, measureTree, memoryDisk, processTable } from './support/large-tree';
import { markdownTable, rounded } from './support/table';
import { timedIn } from './support/timed';

const QUICK = process.env.QUICK === '1';
const FILES = QUICK ? 5000 : 100_000;
/** In MiB. What is read is twice the cache, in stripes from all over the file. */
const SPARSE = QUICK ? { size: 20_480, cache: 32, stripe: 8 } : { size: 20_480, cache: 1024, stripe: 256 };
const STRIPES = 8;

test(`a workspace of ${FILES} files`, () => measureTree(FILES, 5));

test(`a folder of ${FILES} entries`, async () => {
  const directory = memoryDisk();
  const folders = { small: FILES / 100, large: FILES };
  for (const [name, entries] of Object.entries(folders)) fillFolder(join(directory, name), entries);
  const server = await testServer({ directory });
  const client = testClient();
  const mountPoint = await client.mount('size', server);
  const rows: string[][] = [];
  for (const [name, entries] of Object.entries(folders)) {
    const each = async (count: number, script: string, expected: number) => {
      const { seconds, output } = await timedIn(join(mountPoint, name), script);
      expect(Number(output)).toBe(expected);
      return `${rounded((seconds / count) * 1e6)} µs`;
    };
    rows.push([
      String(entries),
      await each(entries, 'ls -lU | grep -c file-', entries),
      await each(entries, 'ls -U | sort -u | wc -l', entries),
      await each(200, 'for n in {1..200}; do echo $n >new-$n; done; cat new-200', 200),
      await each(200, 'rm new-{1..200}; echo $?', 0),
    ]);
    await client.ok('sync', 'size');
    expect(Number((await timedIn(join(directory, name), 'ls -U | wc -l')).output)).toBe(entries);
  }
  const header = ['Entries', 'Cold ls -l, an entry', 'Warm ls, an entry', 'Create', 'Remove'];
  console.log(`\n${markdownTable(header, rows)}\n\n${processTable(client, server)}\n`);
});

test(`a sparse file of ${SPARSE.size} MiB with a cache of ${SPARSE.cache} MiB`, async () => {
  const server = await testServer({ directory: memoryDisk() });
  const starts = Array.from({ length: STRIPES }, (_, index) => ((index + 1) * SPARSE.size) / STRIPES - SPARSE.stripe);
  const mark = (at: number) => `dd if=/dev/urandom of=sparse bs=1M seek=${at} count=1 conv=notrunc status=none`;
  const read = (at: number) => `dd if=sparse bs=1M skip=${at} count=${SPARSE.stripe} status=none | cksum`;
  await timedIn(server.directory, `truncate -s ${SPARSE.size}M sparse; ${starts.map(mark).join(';')}`);
  const client = testClient();
  const mountPoint = await client.mount('size', server, '--cache-size', `${SPARSE.cache}M`);
  const rows: string[][] = [];
  for (const start of starts) {
    const write = await timedIn(mountPoint, mark(start + 2));
    const { seconds, output } = await timedIn(mountPoint, read(start));
    await client.ok('sync', 'size');
    expect(output).toBe((await timedIn(server.directory, read(start))).output);
    const onDisk = parseInt((await timedIn(client.home, 'du -sB1 cache')).output);
    expect((await client.workspace('size')).cacheBytes).toBeLessThanOrEqual(SPARSE.cache * MiB);
    const speed = `${Math.round(SPARSE.stripe / seconds)} MiB/s`;
    rows.push([`${start} MiB`, speed, `${rounded(write.seconds * 1000)} ms`, formatBytes(onDisk)]);
  }
  await timedIn(mountPoint, `truncate -s ${SPARSE.size}M made-here; echo end >>made-here`);
  await client.ok('sync', 'size');
  const facts = await timedIn(server.directory, 'stat -c %s made-here; tail -c 4 made-here; du -sm . | cut -f 1');
  const [size, end, used] = facts.output.split('\n');
  expect([Number(size), end, Number(used) < 4 * STRIPES]).toEqual([SPARSE.size * MiB + 4, 'end', true]);
  const header = ['At', `Cold read of ${SPARSE.stripe} MiB`, 'Write of 1 MiB', 'Cache on disk'];
  console.log(`\n${markdownTable(header, rows)}\n\n${processTable(client, server)}\n`);
});
