import { openSync } from 'node:fs';
import { constants } from 'node:os';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { expect, onTestFinished, test, vi } from 'vitest';
import { FuseDevice } from '../../core/fuse/device';

/** How many of five waiting requests are read before the event loop has another turn. */
async function readInOneTurn(onRequest: (device: FuseDevice) => unknown) {
  vi.spyOn(performance, 'now').mockReturnValue(0);
  onTestFinished(() => void vi.restoreAllMocks());
  let [taken, wake] = [0, () => {}];
  const koffi = {
    load: () => ({ func: () => () => (taken < 5 ? (taken++, 40) : -1) }),
    errno: () => constants.errno.EAGAIN,
    node: { poll: (_descriptor, _events, callback) => ((wake = callback), { close() {} }) },
  };
  const device = new FuseDevice(koffi as never, openSync('/dev/null', 'w'));
  const results: unknown[] = [];
  device.listen(
    () => results.push(onRequest(device)),
    () => expect.fail('the mount ended'),
  );
  wake();
  await nextTurn();
  const count = taken;
  await Promise.all(results);
  device.close();
  return count;
}

test('waiting requests are read in one go', async () => {
  expect(await readInOneTurn(() => undefined)).toBe(5);
});

test('they take turns with notifications, so that pruning keeps up with a walk', async () => {
  expect(await readInOneTurn((device) => device.notify(0, []))).toBe(1);
});
