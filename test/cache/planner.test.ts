import { join } from 'node:path';
import { expect, onTestFinished, test, vi } from 'vitest';
import { type Job, Planner } from '../../core/cache/flush/planner';
import type { JournalEntry } from '../../core/cache/store/journal';
import { openStore } from '../../core/cache/store/store';
import type { Operation } from '../../core/link/extension/operation';
import { scratch } from '../support/scratch';

const TOP = 1;

function create(node: number, directory: number, type: 'file' | 'directory', name = `${node}`): Operation {
  return { kind: 'create', node, at: { directory, name }, type, settings: {} };
}

/** Folders, each inside the one before, with a hundred written files in each. */
function unpacked(folders: number, firstNode = 2): Operation[] {
  return Array.from({ length: folders }, (_, index) => firstNode + index * 101).flatMap((folder, index) => [
    create(folder, index === 0 ? TOP : folder - 101, 'directory'),
    ...Array.from({ length: 100 }, (_, n) => folder + 1 + n).flatMap((node): Operation[] => [
      create(node, folder, 'file'),
      { kind: 'update', node, settings: {} },
    ]),
  ]);
}

/** The operations of each round trip, if everything that can be in flight together is. */
async function roundTrips(operations: Operation[]): Promise<Operation[][]> {
  const folder = scratch();
  const places = { stateDirectory: join(folder, 'state'), cacheDirectory: join(folder, 'cache') };
  const store = await openStore({ ...places, cacheBytes: 2 ** 30 });
  onTestFinished(() => store.database.close());
  const unborn = new Set(operations.flatMap(({ kind, node }) => (kind === 'create' ? [node] : [])));
  vi.spyOn(store.tree, 'find').mockImplementation((node) => ({ handle: unborn.has(node) ? undefined : '00' }) as never);
  store.database.transaction(() => operations.forEach((operation) => store.journal.append(operation)));
  const planner = new Planner(store);
  const rounds: Operation[][] = [];
  for (;;) {
    const inFlight = new Map<number, JournalEntry>();
    for (let job: Job | undefined; (job = planner.next(Infinity, { batch: true, large: true }, inFlight));) {
      for (const entry of job.entries) inFlight.set(entry.id, entry);
    }
    if (inFlight.size === 0) return rounds;
    rounds.push([...inFlight.values()].map(({ operation }) => operation));
    for (const entry of inFlight.values()) {
      store.journal.remove(entry);
      if (entry.operation.kind === 'create') unborn.delete(entry.operation.node);
    }
  }
}

test('a tree of many batches takes one round trip for its folders and one for its files', async () => {
  expect((await roundTrips(unpacked(8))).map(({ length }) => length)).toEqual([8, 1600]);
});

test('a tree that fits in a batch takes one', async () => {
  expect(await roundTrips(unpacked(1))).toHaveLength(1);
});

test('a folder does not go ahead of the removal that frees its name', async () => {
  const removal: Operation = { kind: 'remove', node: 9000, from: { directory: TOP, name: 'reused' } };
  const folder = create(9001, TOP, 'directory', 'reused');
  const sent = (await roundTrips([...unpacked(2), removal, folder])).flat();
  expect(sent.filter(({ node }) => node >= 9000)).toEqual([removal, folder]);
});
