import { join } from 'node:path';
import { expect, onTestFinished, test, vi } from 'vitest';
import { Flusher } from '../../core/cache/flush/flusher';
import { openStore } from '../../core/cache/store/store';
import { silentLog } from '../../core/fs/log';
import { scratch } from '../support/scratch';

/** A flusher on a clock that the test moves. `change` adds entries and lets a tenth of a second pass. */
async function flusherOnFakeClock() {
  const folder = scratch();
  const store = await openStore({
    stateDirectory: join(folder, 'state'),
    cacheDirectory: join(folder, 'cache'),
    cacheBytes: 2 ** 30,
  });
  vi.spyOn(store.tree, 'find').mockReturnValue({ handle: '00' } as never);
  vi.useFakeTimers();
  const sent: number[] = [];
  const deliver = async (_connection, { entries }) => {
    for (const entry of entries) store.journal.remove(entry);
    sent.push(...entries.map(({ id }) => id));
  };
  const flusher = new Flusher(store, { connection: {} as never }, { deliver }, silentLog);
  onTestFinished(async () => {
    await flusher.stop();
    vi.useRealTimers();
    await store.database.close();
  });
  let node = 1;
  async function change(entries: number, ticks: number) {
    for (let tick = 0; tick < ticks; tick++) {
      for (let n = 0; n < entries; n++) store.journal.append({ kind: 'update', node: ++node, settings: {} });
      await vi.advanceTimersByTimeAsync(100);
    }
  }
  return { sent, change, store };
}

test('a trickle of changes is sent as it comes', async () => {
  const { sent, change } = await flusherOnFakeClock();
  await change(2, 10);
  expect(sent.length).toBeGreaterThanOrEqual(12);
});

test('a burst is held until it ends', async () => {
  const { sent, change } = await flusherOnFakeClock();
  await change(30, 20);
  expect(sent).toEqual([]);
  await change(0, 4);
  expect(sent).toHaveLength(600);
});

test('a burst that does not end is sent five seconds behind', async () => {
  const { sent, change } = await flusherOnFakeClock();
  await change(30, 60);
  expect(sent.length).toBeGreaterThanOrEqual(270);
  expect(sent.length).toBeLessThanOrEqual(330);
});

test('a steady burst is sent at its first gap', async () => {
  const { sent, store } = await flusherOnFakeClock();
  for (let node = 2; node < 502; node++) {
    store.journal.append({ kind: 'update', node, settings: {} });
    await vi.advanceTimersByTimeAsync(2);
  }
  expect(sent).toEqual([]);
  await vi.advanceTimersByTimeAsync(40);
  expect(sent).toHaveLength(500);
});

test('a hiccup does not end a long burst', async () => {
  const { sent, store } = await flusherOnFakeClock();
  for (let node = 2; node < 2002; node++) {
    store.journal.append({ kind: 'update', node, settings: {} });
    await vi.advanceTimersByTimeAsync(node === 1800 ? 60 : 2);
  }
  expect(sent).toEqual([]);
});

test.each([
  ['quickly waits until it is complete', 1024 * 1024, false],
  ['slowly is sent in steps', 64 * 1024, true],
])('a file that is written %s', async (_how, bytesPerWrite, isSentEarly) => {
  const { sent, store } = await flusherOnFakeClock();
  const entry = store.journal.append({ kind: 'update', node: 2, settings: {} });
  const data = Buffer.alloc(bytesPerWrite);
  for (let write = 0; write < 50 && sent.length === 0; write++) {
    store.database.transaction(() => store.pieces.addWrite(2, entry, write * data.length, data));
    await vi.advanceTimersByTimeAsync(10);
  }
  expect(sent).toEqual(isSentEarly ? [entry] : []);
  await vi.advanceTimersByTimeAsync(40);
  expect(sent).toEqual([entry]);
  await store.durability.force();
});
