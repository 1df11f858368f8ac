// What a request costs with 1,000 shares and 1,000 keys, against one of each, and how soon a withdrawal takes effect.
import { writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { parseShareOptions } from '../../core/access/share-options';
import { keyId, newKey } from '../../core/link/keys';
import { formatBindings } from '../../core/server/keys/bindings';
import { revokeKey } from '../../core/server/keys/key-files';
import { shareFolder, unshareFolder } from '../../core/server/shares/sharing';
import { COMMAND_LINE, editStore } from '../../core/server/shares/store';
import { attend } from '../admin/attendance';
import { makeOffice } from '../admin/fixtures';
import { user } from '../server/fixtures';
import { markdownTable, rounded } from './support/table';

const MANY = 1000;
const ROUNDS = process.env.QUICK === '1' ? 5 : 41;
const CALLS_PER_ROUND = 100;
const MAX_RATIO = 1.1;
const MAX_WITHDRAWAL_SECONDS = 2;
const CONTENT = Buffer.alloc(4096, 'x');

/** Each key is bound to its own share. The client has the last of both. */
async function siteWith(count: number) {
  const office = makeOffice();
  const paths = Array.from({ length: count }, (_, index) => office.folder(`/home/user${index}`));
  const keys = paths.map(newKey);
  const options = parseShareOptions('sec=key,rw=@10.1:@127,root=@10.1.0.1', COMMAND_LINE);
  await editStore(office.sharesFolder, async (store) => {
    for (const path of paths) await shareFolder(store, { path, options, isTransient: false, origin: COMMAND_LINE });
  });
  writeFileSync(office.keyList, '');
  const notes = keys.map((key, index) => ({ id: keyId(key), key, shares: [paths[index]] }));
  writeFileSync(`${office.keyList}.bindings`, formatBindings(notes));
  const { port } = await office.serve({ keys: { file: office.keyList } });
  const enter = (index: number) => attend(port, paths[index], user(1000), keys[index]);
  const bench = await enter(count - 1);
  return { office, paths, keys, enter, bench, file: await bench.file('file', CONTENT) };
}

type Site = Awaited<ReturnType<typeof siteWith>>;

const requests: Record<string, (site: Site) => Promise<boolean>> = {
  GETATTR: async ({ bench, file }) => (await bench.getattr(file)).size === BigInt(CONTENT.length),
  LOOKUP: async ({ bench, file }) => (await bench.lookup('file')).handle.equals(file),
  'READ 4 KiB': async ({ bench, file }) => (await bench.fs.read(bench.caller, file, 0n, 4096)).data.equals(CONTENT),
};

const median = (values: number[]) => [...values].sort((one, other) => one - other)[values.length >> 1];

async function microsecondsPerCall(request: () => Promise<boolean>) {
  const start = performance.now();
  for (let call = 0; call < CALLS_PER_ROUND; call++) if (!(await request())) throw new Error('A reply was wrong');
  return ((performance.now() - start) * 1000) / CALLS_PER_ROUND;
}

/** From the end of the command until the server has closed the connection. */
async function secondsToEnd(client: Site['bench'], command: () => Promise<unknown>) {
  await command();
  const start = performance.now();
  await client.remote.closed;
  return (performance.now() - start) / 1000;
}

test('a request among many shares and keys', async () => {
  const sites = [await siteWith(1), await siteWith(MANY)];
  const rows: string[][] = [];
  for (const [name, request] of Object.entries(requests)) {
    const times: number[][] = [[], []];
    // The two take turns, and turns at going first, so that both meet the same load.
    for (let round = 0; round < ROUNDS; round++) {
      for (const side of round % 2 ? [1, 0] : [0, 1])
        times[side].push(await microsecondsPerCall(() => request(sites[side])));
    }
    const ratio = median(times[1].map((time, round) => time / times[0][round]));
    rows.push([
      name,
      ...times.map((side) => `${rounded(median(side))} µs`),
      `${ratio.toFixed(2)}×`,
      ratio <= MAX_RATIO ? 'met' : 'MISSED',
    ]);
  }
  const { office, paths, keys, enter, bench, file } = sites[1];
  const withdrawals = {
    'revoking a key': await secondsToEnd(await enter(0), () => revokeKey(office.keyList, keyId(keys[0]))),
    'withdrawing a share': await secondsToEnd(await enter(1), () =>
      editStore(office.sharesFolder, (store) => unshareFolder(store, paths[1], true)),
    ),
  };
  for (const [name, seconds] of Object.entries(withdrawals)) {
    rows.push([name, '', `${rounded(seconds)} s`, '', seconds <= MAX_WITHDRAWAL_SECONDS ? 'met' : 'MISSED']);
  }
  expect(await bench.read(file)).toEqual(CONTENT);
  console.log(markdownTable(['', '1 share and key', '1,000 of each', 'Ratio', 'Target'], rows));
});
