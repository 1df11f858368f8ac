import { setImmediate as nextTurn } from 'node:timers/promises';
import { expect, onTestFinished, test, vi } from 'vitest';
import type { Extent } from '../../core/link/extension/change';
import { LinkGauge, pipeline } from '../../core/link/extension/pipeline';

const MiB = 1024 * 1024;

/** A gauge after two seconds of replies at this rate. */
function gaugeAfter(mebibytesPerSecond: number, roundTripMs: number) {
  const gauge = new LinkGauge();
  for (let at = roundTripMs; at < 2000; at += 250 / mebibytesPerSecond) gauge.answered(MiB / 4, at - roundTripMs, at);
  return { chunk: gauge.chunkBytes / MiB, window: Math.round(gauge.windowBytes / MiB) };
}

test.each([
  ['a slow link', 1, 40, { chunk: 0.25, window: 8 }],
  ['a fast one nearby', 100, 1, { chunk: 1, window: 8 }],
  ['a fast one far away', 50, 150, { chunk: 1, window: 15 }],
  ['one that holds more than memory should', 1000, 150, { chunk: 1, window: 24 }],
])('the sizes suit %s', (_link, rate, roundTripMs, expected) => {
  expect(gaugeAfter(rate, roundTripMs)).toEqual(expected);
});

test('every byte is sent once, with a bounded amount in flight', async () => {
  const extents = [
    { offset: 5, length: 10 },
    { offset: MiB - 1, length: 200 * MiB + 7 },
  ];
  const joined: Extent[] = [];
  let [inFlight, most] = [0, 0];
  await pipeline(extents, MiB, async ({ offset, length }) => {
    const last = joined.at(-1);
    if (last && last.offset + last.length === offset) last.length += length;
    else joined.push({ offset, length });
    most = Math.max(most, (inFlight += length));
    await nextTurn();
    inFlight -= length;
  });
  expect([joined, inFlight]).toEqual([extents, 0]);
  expect(most).toBeGreaterThan(4 * MiB);
  expect(most).toBeLessThanOrEqual(25 * MiB);
});

test.each([
  [MiB, MiB],
  [32 * 1024, MiB / 4],
])('where a write may have %i bytes, chunks grow to %i', async (maxWrite, largest) => {
  vi.spyOn(performance, 'now').mockReturnValue(0);
  onTestFinished(() => void vi.restoreAllMocks());
  const lengths: number[] = [];
  await pipeline([{ offset: 0, length: 40 * MiB }], maxWrite, async ({ length }) => void lengths.push(length));
  expect([lengths[0], lengths.at(-1)]).toEqual([MiB / 4, largest]);
});

test('a failure stops it, and is reported once the calls in flight have ended', async () => {
  let [started, ended] = [0, 0];
  const sending = pipeline([{ offset: 0, length: 100 * MiB }], MiB, async ({ offset }) => {
    started++;
    await nextTurn();
    ended++;
    if (offset === 0) throw new Error('no room');
  });
  await expect(sending).rejects.toThrow('no room');
  expect([started, ended]).toEqual([32, 32]);
});
