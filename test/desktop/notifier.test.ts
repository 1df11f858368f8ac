import { afterEach, expect, test, vi } from 'vitest';
import type { WorkspaceStatus } from '../../core/agent/schema';
import { Notifier } from '../../electron/notifications/notifier';
import { createAppStore } from '../../electron/store';

afterEach(() => void vi.useRealTimers());

function watched() {
  vi.useFakeTimers();
  const store = createAppStore();
  const told: string[] = [];
  new Notifier(store, ({ title, body }) => told.push(`${title}: ${body}`));
  const counts = { pendingOperations: 0, sentChanges: 0, serverChanges: 0, conflicts: 0, refused: 0 };
  let status = { name: 'lab', mounted: true, pollSeconds: 5, ...counts } as WorkspaceStatus;
  function change(changes: Partial<WorkspaceStatus>, seconds: number) {
    store.setState({ workspaces: [(status = { ...status, ...changes })] });
    vi.advanceTimersByTime(seconds * 1000);
  }
  change({}, 0);
  return { store, told, change };
}

test('10,000 files make one notice each way, even with pauses between them', () => {
  const { told, change } = watched();
  for (let done = 500; done <= 10_000; done += 500) {
    change({ sentChanges: done, pendingOperations: 10_000 - done, serverChanges: done, lastChanged: 'out/a' }, 5);
  }
  change({}, 3600);
  expect(told).toEqual([
    'lab is up to date: 10,000 changes reached the server.',
    'Files changed in lab: out/a and 9,999 others changed on the server.',
  ]);
});

test('frequent saves are summed up, and a job that never stops writing is still told of', () => {
  const { told, change } = watched();
  for (let save = 1; save <= 20; save++) change({ sentChanges: save }, 10);
  change({}, 3600);
  expect(told.splice(0).map((text) => /\d+/.exec(text)![0])).toEqual(['1', '19']);
  for (let write = 1; write <= 400; write++) change({ serverChanges: write }, 1);
  expect(told).toHaveLength(1);
});

test('a short outage passes in silence, and a refused key is told of once', () => {
  const { told, change } = watched();
  change({ error: { kind: 'unreachable', message: 'Lost.' } }, 2);
  change({ error: undefined }, 60);
  change({ error: { kind: 'key', message: 'Unknown key.' } }, 60);
  change({ pendingOperations: 3 }, 3600);
  expect(told).toEqual(['lab cannot connect: Unknown key.']);
});

test('a new conflict is told of after others were resolved, and a muted kind is not', () => {
  const { store, told, change } = watched();
  store.setState({ preferences: { startAtLogin: false, recentServers: [], muted: ['refused'] } });
  change({ conflicts: 2, refused: 1 }, 60);
  change({ conflicts: 0 }, 1);
  change({ conflicts: 1 }, 60);
  expect(told.map((text) => text.split(':')[0])).toEqual(['2 conflicts in lab', '1 conflict in lab']);
});
