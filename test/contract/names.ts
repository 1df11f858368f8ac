import { describe, expect, it } from 'vitest';
import { bytes, expectFailure, type Fresh } from './workbench';

export function describeNames(fresh: Fresh) {
  describe('names', () => {
    it('finds what was created, under the same handle', async () => {
      const at = await fresh();
      const created = await at.create('a');
      const found = await at.lookup('a');
      expect(found.handle).toEqual(created.handle);
      expect(found.handle.length).toBeLessThanOrEqual(64);
      expect(found.attributes).toMatchObject({ type: 'file', size: 0n, nlink: 1, fileId: created.attributes.fileId });
      await expectFailure(at.lookup('b'), 'NOENT');
      await expectFailure(at.at(created.handle).lookup('b'), 'NOTDIR');
    });

    it('takes . and ..', async () => {
      const at = await fresh();
      const child = await at.mkdir('child');
      expect((await child.lookup('.')).handle).toEqual(child.dir);
      expect((await child.lookup('..')).handle).toEqual(at.dir);
      expect((await at.lookup('..')).handle).toEqual(at.root);
    });

    it('makes the root its own parent', async () => {
      const at = await fresh();
      expect((await at.at(at.root).lookup('..')).handle).toEqual(at.root);
    });

    it('keeps names as bytes', async () => {
      const at = await fresh();
      const names = [bytes('caf\u00e9'), bytes('cafe\u0301'), Buffer.from('caf\u00e9', 'latin1'), bytes('a b\n"\\*')];
      for (const [index, name] of names.entries()) await at.file(name, `content ${index}`);
      for (const [index, name] of names.entries()) {
        expect(await at.text((await at.lookup(name)).handle)).toBe(`content ${index}`);
      }
      expect((await at.list()).map(({ name }) => name)).toEqual(expect.arrayContaining(names));
    });

    it('takes a name of 255 bytes, and no name that a folder cannot hold', async () => {
      const at = await fresh();
      await at.create('x'.repeat(255));
      await at.mkdir('sub');
      await expectFailure(at.create('x'.repeat(256)), 'NAMETOOLONG');
      for (const name of ['', 'sub/a', '.', '..']) await expectFailure(at.create(name), 'ACCES', 'INVAL', 'EXIST');
      expect(await at.names()).toEqual(['sub', 'x'.repeat(255)]);
    });

    it('refuses a name that is taken', async () => {
      const at = await fresh();
      const file = await at.file('a', 'kept');
      await expectFailure(at.create('a'), 'EXIST');
      await expectFailure(at.mkdir('a'), 'EXIST');
      await expectFailure(at.symlink('a', 'b'), 'EXIST');
      await expectFailure(at.link(await at.file('other', ''), 'a'), 'EXIST');
      expect(await at.text(file)).toBe('kept');
    });

    it('opens an existing file with an unchecked create, and applies only the size', async () => {
      const at = await fresh();
      const file = await at.file('a', 'content', 0o640);
      const open = (attributes) => at.fs.create(at.caller, at.dir, bytes('a'), { kind: 'unchecked', attributes });
      expect((await open({ mode: 0o600 })).handle).toEqual(file);
      expect(await at.getattr(file)).toMatchObject({ size: 7n, mode: 0o640 });
      await open({ size: 0n });
      expect(await at.text(file)).toBe('');
    });

    it('repeats an exclusive create only for the same verifier', async () => {
      const at = await fresh();
      const create = (verifier) =>
        at.fs.create(at.caller, at.dir, bytes('a'), { kind: 'exclusive', verifier: bytes(verifier) });
      const { handle } = await create('12345678');
      expect((await create('12345678')).handle).toEqual(handle);
      await expectFailure(create('12345679'), 'EXIST');
      await at.setattr(handle, { mode: 0o640, atime: 'now', mtime: 'now' });
      const { mode, mtime } = await at.getattr(handle);
      expect(mode).toBe(0o640);
      expect(Math.abs(Number(mtime / 1_000_000n) - Date.now())).toBeLessThan(3_600_000);
    });

    it('stores a symlink without following it', async () => {
      const at = await fresh();
      await (await at.mkdir('real')).create('inside');
      const { handle } = await at.symlink('link', 'real');
      expect((await at.lookup('link')).attributes.type).toBe('symlink');
      expect(await at.fs.readlink(at.caller, handle)).toEqual(bytes('real'));
      await expectFailure(at.at(handle).lookup('inside'), 'NOTDIR');
      const odd = Buffer.from('/no/such/../caf\u00e9//', 'latin1');
      expect(await at.fs.readlink(at.caller, (await at.symlink('odd', odd)).handle)).toEqual(odd);
      await expectFailure(at.fs.readlink(at.caller, await at.file('plain', '')), 'INVAL');
      await at.remove('link');
      expect(await at.names()).toEqual(['odd', 'plain', 'real']);
    });

    it.each(['fifo', 'socket'] as const)('makes a %s', async (type) => {
      const at = await fresh();
      const name = Buffer.from('sp\u00e9cial', 'latin1');
      const { handle } = await at.fs.mknod(at.caller, at.dir, name, { type }, { mode: 0o640 });
      expect(await at.lookup(name)).toMatchObject({ handle, attributes: { type, mode: 0o640, nlink: 1 } });
      await expectFailure(at.fs.mknod(at.caller, at.dir, name, { type }, { mode: 0o640 }), 'EXIST');
      await at.remove(name);
      expect(await at.names()).toEqual([]);
    });

    it('removes files with remove and empty folders with rmdir', async () => {
      const at = await fresh();
      const folder = await at.mkdir('folder');
      await folder.create('a');
      await expectFailure(at.remove('folder'), 'ISDIR', 'PERM');
      await expectFailure(at.rmdir('folder'), 'NOTEMPTY', 'EXIST');
      await expectFailure(folder.rmdir('a'), 'NOTDIR');
      await folder.remove('a');
      await expectFailure(folder.remove('a'), 'NOENT');
      await at.rmdir('folder');
      await expectFailure(at.lookup('folder'), 'NOENT');
    });

    it("never gives a removed file's handle to another file", async () => {
      const at = await fresh();
      const { handle: old } = await at.create('a');
      await at.remove('a');
      expect((await at.create('a')).handle).not.toEqual(old);
      await expectFailure(at.getattr(old), 'STALE');
    });

    it('keeps handles through renames of a file and of its folder', async () => {
      const at = await fresh();
      const [from, to] = [await at.mkdir('from'), await at.mkdir('to')];
      const file = await from.file('a', 'content');
      await from.rename('a', 'b', to);
      await at.rename('to', 'moved', from);
      expect(await at.text(file)).toBe('content');
      expect(await at.find('from/moved/b')).toEqual(file);
      expect((await to.lookup('..')).handle).toEqual(from.dir);
      expect(await from.names()).toEqual(['moved']);
    });

    it('renames over a file or an empty folder, and over nothing else', async () => {
      const at = await fresh();
      const file = await at.file('new', 'new');
      await at.file('old', 'old');
      await at.rename('new', 'old');
      expect(await at.find('old')).toEqual(file);
      const full = await at.mkdir('full');
      await full.create('a');
      await at.mkdir('empty');
      await expectFailure(at.rename('missing', 'x'), 'NOENT');
      await expectFailure(at.rename('old', 'empty'), 'ISDIR', 'EXIST');
      await expectFailure(at.rename('empty', 'old'), 'NOTDIR', 'EXIST');
      await expectFailure(at.rename('empty', 'full'), 'NOTEMPTY', 'EXIST');
      await expectFailure(at.rename('full', 'inside', full), 'INVAL');
      await at.rename('full', 'empty');
      expect(await at.names()).toEqual(['empty', 'old']);
      expect(await at.find('empty')).toEqual(full.dir);
    });

    it('gives hard links one handle, which outlives any one name', async () => {
      const at = await fresh();
      const other = await at.mkdir('other');
      const file = await at.file('a', 'shared');
      await other.link(file, 'b');
      expect(await other.lookup('b')).toMatchObject({ handle: file, attributes: { nlink: 2 } });
      await at.rename('a', 'b', other);
      expect(await at.names()).toEqual(['a', 'other']);
      await other.remove('b');
      expect((await at.getattr(file)).nlink).toBe(1);
      expect(await at.text(file)).toBe('shared');
    });

    it('takes many calls at once', async () => {
      const at = await fresh();
      const names = Array.from({ length: 40 }, (_, index) => `file-${index}`);
      const files = await Promise.all(names.map((name) => at.file(name, name)));
      expect(await Promise.all(files.map((file) => at.text(file)))).toEqual(names);
      const rivals = await Promise.allSettled(names.map(() => at.create('contested')));
      expect(rivals.filter(({ status }) => status === 'fulfilled')).toHaveLength(1);
    });
  });
}
