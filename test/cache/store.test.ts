import { join } from 'node:path';
import fc from 'fast-check';
import { expect, onTestFinished, test } from 'vitest';
import { Journal } from '../../core/cache/store/journal';
import { fromJson, toJson } from '../../core/cache/store/json';
import type { NodeFields } from '../../core/cache/store/node';
import { encodeNode } from '../../core/cache/store/node-record';
import { openStore, type Store } from '../../core/cache/store/store';
import { Tree } from '../../core/cache/store/tree';
import { scratch } from '../support/scratch';

const FILE: NodeFields = {
  ...{ tag: 'ab', type: 'file', mode: 0o644, nlink: 1, uid: 1, gid: 2, generation: 0, checked: 2 ** 40 },
  ...{ size: 2n ** 63n, atime: -1n, mtime: 2n, ctime: 3n, fsid: 4n },
};

async function testStore() {
  const folder = scratch();
  const places = { stateDirectory: join(folder, 'state'), cacheDirectory: join(folder, 'cache') };
  const store = await openStore({ ...places, cacheBytes: 2 ** 30 });
  onTestFinished(() => store.database.close());
  return store;
}

test('a node’s record holds every field, whatever bytes a link’s target has', () => {
  const optional = fc.record(
    {
      target: fc.uint8Array().map((bytes) => Buffer.from(bytes).toString('latin1')),
      device: fc.constant({ major: 1, minor: 0 }),
      madeHere: fc.constant(true as const),
      verifier: fc.constant('00ff'),
      version: fc.record({ size: fc.bigInt(), mtime: fc.bigInt() }),
      serverCtime: fc.bigInt(),
      listed: fc.nat(),
      large: fc.boolean(),
      access: fc.nat(63),
    },
    { requiredKeys: [] },
  );
  fc.assert(
    fc.property(optional, (more) => {
      const node = { ...FILE, ...more };
      expect(fromJson(encodeNode(node))).toEqual(fromJson(toJson(node)));
    }),
  );
});

const NODES = [1, 2, 3, 4, 5];
const slots = NODES.flatMap((directory) => ['a', 'b', 'c'].map((name) => ({ directory, name })));

function answers(tree: Tree, journal: Journal) {
  return {
    slots: slots.map((slot) => [tree.at(slot)?.id, journal.hasSlot(slot)]),
    names: NODES.map((node) => [tree.children(node, 0, 2), [...tree.allChildren(node)], tree.isEmpty(node)]),
    about: NODES.map((node) => [journal.hasAbout(node), journal.lastAbout(node), journal.about(node)]),
    inside: NODES.map((node) => [journal.hasInside(node), journal.inside(node)]),
    entries: [...journal.after(Number.MIN_SAFE_INTEGER)],
  };
}

function edit({ tree, journal }: Store, [kind, one, other]: number[]) {
  const [node, at, from] = [NODES[one % NODES.length], slots[other % slots.length], slots[one % slots.length]];
  const entries = [...journal.after(Number.MIN_SAFE_INTEGER)];
  const entry = entries[one % entries.length];
  const rename = { kind: 'rename', node, from, at, isDirectory: false, replaces: NODES[other % NODES.length] } as const;
  const edits = [
    () => tree.link(at, node),
    () => tree.unlink(at),
    () => journal.append({ kind: 'update', node, settings: { mtime: BigInt(other) } }),
    () => journal.append(rename),
    () => journal.prepend({ kind: 'link', node, at }),
    () => entry && journal.rewrite(entry, { kind: 'remove', node, from: at }),
    () => entry && journal.grow(entry.id, other, 1),
    () => entry && journal.setToken(entry.id, other % 2 ? 'aa' : undefined),
    () => entry && journal.setRefusal(entry.id, other % 2 ? 'DQUOT' : undefined),
    () => entry && journal.remove(entry),
    () => (entries.forEach((each) => journal.remove(each)), journal.totals()),
  ];
  edits[kind % edits.length]();
}

test('what the store answers from memory is what its tables hold, after rollbacks too', async () => {
  const store = await testStore();
  const { database, journal, tree } = store;
  NODES.forEach(() => tree.add({ ...FILE, type: 'directory' }));
  const edits = fc.array(fc.tuple(fc.nat(), fc.nat(1000), fc.nat(1000)), { maxLength: 6 });
  for (const [steps, fails] of fc.sample(fc.tuple(edits, fc.boolean()), 400)) {
    const attempt = () =>
      database.transaction(() => {
        for (const step of steps) edit(store, step);
        if (fails) throw new Error('undone');
      });
    if (fails) expect(attempt).toThrow('undone');
    else attempt();
    expect(answers(tree, journal)).toEqual(answers(new Tree(database), new Journal(database)));
  }
});

test('folders keep all of their names as they outgrow what is held in memory', async () => {
  const { database, tree } = await testStore();
  const sizes = [100, 5000, 4000, 4000, 4000];
  const folders = sizes.map(() => tree.add({ ...FILE, type: 'directory' }).id);
  database.transaction(() =>
    folders.forEach((directory, index) => {
      for (let n = 0; n < sizes[index]; n++) tree.addAt({ directory, name: `${n}` }, FILE);
    }),
  );
  for (const view of [tree, new Tree(database)]) {
    const found = folders.map((directory, index) => view.at({ directory, name: `${sizes[index] - 1}` })?.type);
    expect(found).toEqual(sizes.map(() => 'file'));
    expect(folders.map((directory) => [...view.allChildren(directory)].length)).toEqual(sizes);
  }
});
