import { randomBytes } from 'node:crypto';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { forEachConcurrently } from '../../core/fs/concurrency';
import { readFully, writeFully } from '../../core/fs/transfer';
import type { Workbench } from '../contract/workbench';
import { type Ports, Site } from '../gvfs/site';
import { startRelay } from '../support/relay';
import { startUdpRelay } from '../support/udp-relay';

// One pipelining NFS client, 40 ms from Ganesha and 40 ms from a gvfs.nfsd that stands beside Ganesha.

const ROUND_TRIP_MS = 40;
const ROUNDS = 3;
const SMALL_FILES = 10;
const CALLS_IN_FLIGHT = 16;
const TRANSFERS = {
  tcp: { callBytes: 256 * 1024, data: randomBytes(32 << 20) },
  udp: { callBytes: 32 * 1024, data: randomBytes(4 << 20) },
};

function workloads(top: Workbench, served: string, { callBytes, data }: typeof TRANSFERS.tcp) {
  const endpoint = { fs: top.fs, caller: top.caller, maxRead: callBytes, maxWrite: callBytes };
  const offsets = Array.from({ length: data.length / callBytes }, (_, index) => index * callBytes);
  const piece = (offset: number) => data.subarray(offset, offset + callBytes);
  let written = 0;
  return {
    async 'small files, one call at a time'() {
      for (let index = 0; index < SMALL_FILES; index++)
        expect(await top.text(await top.find(`small-${index}`))).toBe(`${index}`);
    },
    async read() {
      const file = await top.find('large');
      await forEachConcurrently(offsets, CALLS_IN_FLIGHT, async (offset) => {
        expect((await readFully(endpoint, file, offset, callBytes)).data.equals(piece(offset))).toBe(true);
      });
    },
    async write() {
      const name = `written-${top.caller.uid}-${written++}`;
      const { handle } = await top.create(name);
      await forEachConcurrently(offsets, CALLS_IN_FLIGHT, async (offset) => {
        await writeFully(endpoint, handle, offset, piece(offset));
      });
      await top.fs.commit(top.caller, handle);
      return () => expect(readFileSync(join(served, name)).equals(data)).toBe(true);
    },
  };
}

test('a forwarding proxy against Ganesha direct', async () => {
  const site = await Site.start();
  onTestFinished(site.close);
  const rows = [];
  for (const transport of ['tcp', 'udp'] as const) {
    const served = join(site.path, transport);
    await (await site.mount(site.ganesha)).mkdir(transport, { mode: 0o777 });
    writeFileSync(join(served, 'large'), TRANSFERS[transport].data);
    for (let index = 0; index < SMALL_FILES; index++) writeFileSync(join(served, `small-${index}`), `${index}`);

    const from = async ({ port, mountPort }: Ports, uid: number) => {
      const link = { target: port, roundTripMs: ROUND_TRIP_MS };
      const relay = site.teardown.closing(await (transport === 'tcp' ? startRelay(link) : startUdpRelay(link)));
      const top = (await site.mount({ port: relay.port, mountPort }, { transport })).as({ uid });
      return workloads(await top.enter(transport), served, TRANSFERS[transport]);
    };
    const ways = [await from(site.ganesha, 100), await from(await site.pair(site.ganesha, `-t ${transport}`), 1000)];
    for (const workload of Object.keys(ways[0])) {
      const best = [Infinity, Infinity];
      for (let turn = 0; turn < 2 * ROUNDS; turn++) {
        const start = performance.now();
        const check = await ways[turn % 2][workload]();
        best[turn % 2] = Math.min(best[turn % 2], (performance.now() - start) / 1000);
        check?.();
      }
      const [direct, proxied] = best.map((seconds) => Number(seconds.toFixed(3)));
      rows.push({
        transport,
        workload,
        'direct s': direct,
        'proxied s': proxied,
        ratio: Number((best[1] / best[0]).toFixed(2)),
      });
    }
  }
  console.table(rows);
});
