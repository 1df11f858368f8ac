import { describe, expect, it } from 'vitest';
import { expectFailure, type Fresh, type Workbench } from './workbench';

async function fill(at: Workbench, prefix: string, count: number) {
  const names = Array.from({ length: count }, (_, index) => `${prefix}-${index}`);
  await Promise.all(names.map((name) => at.create(name)));
  return names;
}

export function describeListings(fresh: Fresh) {
  describe('listings', () => {
    it.each([1, 7, 1000])('lists every name and the dots once, in pages of %d', async (limit) => {
      const at = await fresh();
      const names = await fill(at, 'file', 25);
      const entries = await at.list({ limit });
      expect(entries.map(({ name }) => name.toString()).sort()).toEqual(['.', '..', ...names].sort());
      expect(entries.filter(({ cookie }) => cookie <= 0n || cookie >= 2n ** 63n)).toEqual([]);
    });

    it('lists an empty folder, and no file', async () => {
      const at = await fresh();
      expect((await at.list({ limit: 1 })).map(({ name }) => name.toString()).sort()).toEqual(['.', '..']);
      await expectFailure(at.at((await at.create('a')).handle).list(), 'NOTDIR');
    });

    it('agrees with lookup in a detailed listing', async () => {
      const at = await fresh();
      await at.file('file', 'content');
      await at.mkdir('folder');
      await at.symlink('link', 'file');
      const entries = await at.list({ detailed: true });
      for (const name of ['file', 'folder', 'link']) {
        const { handle, attributes } = await at.lookup(name);
        const { type, size, mode, fileId } = attributes;
        const listed = entries.find((entry) => entry.name.toString() === name);
        expect(listed).toMatchObject({ handle, fileId, attributes: { type, size, mode, fileId } });
      }
    });

    it('lists untouched names once while others come and go', async () => {
      const at = await fresh();
      const steady = await fill(at, 'steady', 40);
      const leaving = await fill(at, 'leaving', 20);
      const entries = await at.list({ limit: 5 }, async () => {
        const name = leaving.pop();
        if (name) await Promise.all([at.remove(name), at.create(`new-${name}`)]);
      });
      const seen = entries.map(({ name }) => name.toString()).filter((name) => name.startsWith('steady'));
      expect(seen.sort()).toEqual(steady.sort());
    });

    it('empties a folder in one pass when each page is removed as it comes', async () => {
      const at = await fresh();
      await fill(at, 'file', 60);
      await at.list({ limit: 9 }, (page) => Promise.all(page.map(({ name }) => at.remove(name))));
      expect(await at.names()).toEqual([]);
    });
  });
}
