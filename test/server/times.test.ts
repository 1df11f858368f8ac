import { expect, onTestFinished, test, vi } from 'vitest';

async function timesUnder(libuv: string) {
  const real = Object.getOwnPropertyDescriptor(process.versions, 'uv')!;
  onTestFinished(() => void Object.defineProperty(process.versions, 'uv', real));
  Object.defineProperty(process.versions, 'uv', { value: libuv });
  vi.resetModules();
  return import('../../core/server/directory/times');
}

/** What was set, and what Node 24.16 with libuv 1.52.1 left on the disk. */
const STORED = [
  [981173106123456000n, 981173106123456001n],
  [1798128000000001000n, 1798128000000001192n],
  [1798128000999999000n, 1798128000999999046n],
  [4294967295333333000n, 4294967295333333015n],
  [-86400700001000n, -86400700001000n],
];

test.each(STORED)('%s reads back as it was set where libuv stores the excess', async (set, stored) => {
  const { fromDisk } = await timesUnder('1.52.1');
  expect(fromDisk(stored)).toBe(set);
  expect(fromDisk(stored + 1n)).toBe(stored + 1n);
});

test('with an earlier libuv, every time is shown as it is', async () => {
  const { fromDisk } = await timesUnder('1.51.0');
  for (const [, stored] of STORED) expect(fromDisk(stored)).toBe(stored);
});
