import { describe, expect, it } from 'vitest';
import { Access } from '../../core/fs/file-system';
import { bytes, expectFailure, type Fresh } from './workbench';

const SECOND = 1_000_000_000n;

export function describeAttributes(fresh: Fresh) {
  describe('attributes', () => {
    it('gives new files exactly the mode asked for', async () => {
      const at = await fresh();
      expect((await at.create('a', { mode: 0o666 })).attributes).toMatchObject({ type: 'file', mode: 0o666 });
      expect(await (await at.mkdir('b', { mode: 0o777 })).getattr()).toMatchObject({ type: 'directory', mode: 0o777 });
    });

    it('changes what is named and leaves the rest', async () => {
      const at = await fresh();
      const file = await at.file('a', 'content');
      await at.setattr(file, { atime: 1000n * SECOND, mtime: 2000n * SECOND });
      await at.setattr(file, { mode: 0o751 });
      await at.setattr(file, { atime: 3000n * SECOND });
      expect(await at.getattr(file)).toMatchObject({
        mode: 0o751,
        size: 7n,
        atime: 3000n * SECOND,
        mtime: 2000n * SECOND,
      });
    });

    it('keeps times exactly, down to its step', async () => {
      const at = await fresh();
      const { handle } = await at.create('a');
      const { timeStep } = await at.fs.fsinfo(at.caller, at.root);
      for (const microseconds of [1n, 7n, 123_457n, 500_000n, 999_999n]) {
        const time = 1_700_000_000n * SECOND + microseconds * 1000n;
        const mtime = time - (time % timeStep);
        await at.setattr(handle, { mtime });
        expect((await at.getattr(handle)).mtime).toBe(mtime);
      }
    });

    it('moves the mtime of a file that is written and of a folder that changes', async () => {
      const at = await fresh();
      const { handle } = await at.create('a');
      for (const old of [handle, at.dir]) await at.setattr(old, { mtime: SECOND });
      await at.write(handle, 'x');
      await at.create('b');
      for (const changed of [handle, at.dir]) expect((await at.getattr(changed)).mtime).toBeGreaterThan(SECOND);
    });

    it('applies a guarded setattr only at the right ctime', async () => {
      const at = await fresh();
      const { handle } = await at.create('a');
      const { ctime } = await at.getattr(handle);
      await expectFailure(at.fs.setattr(at.caller, handle, { mode: 0o600 }, ctime - SECOND), 'NOT_SYNC');
      expect((await at.getattr(handle)).mode).toBe(0o644);
      await at.fs.setattr(at.caller, handle, { mode: 0o600 }, ctime);
      expect((await at.getattr(handle)).mode).toBe(0o600);
    });

    it('tells the truth in whatever parts of a transition it gives', async () => {
      const at = await fresh();
      const file = await at.file('a', 'abc');
      const { before, after } = (await at.fs.write(at.caller, file, 3n, bytes('d'), 'file')).file;
      expect(before?.size).toBeOneOf([3n, undefined]);
      expect(after?.size).toBeOneOf([4n, undefined]);
    });

    it('gives different files different ids', async () => {
      const at = await fresh();
      const ids = [(await at.create('a')).attributes, (await at.create('b')).attributes, await at.getattr()];
      expect(new Set(ids.map(({ fileId }) => fileId)).size).toBe(3);
    });

    it('grants only access that was asked about and that the mode allows', async () => {
      const at = await fresh();
      const { handle } = await at.create('a', { mode: 0o600 });
      const readWrite = Access.read | Access.modify;
      expect(await at.fs.access(at.caller, handle, readWrite | Access.execute)).toBe(readWrite);
      expect(await at.fs.access(at.caller, handle, Access.read)).toBe(Access.read);
      expect(await at.fs.access(at.caller, at.dir, Access.lookup | Access.delete)).toBe(Access.lookup | Access.delete);
    });

    it('describes the file system', async () => {
      const { fs, caller, root } = await fresh();
      const usage = await fs.fsstat(caller, root);
      expect(usage.totalBytes).toBeGreaterThan(0n);
      expect(usage.availableBytes).toBeLessThanOrEqual(usage.totalBytes);
      const { maxRead, maxWrite, maxFileSize } = await fs.fsinfo(caller, root);
      expect(Math.min(maxRead, maxWrite)).toBeGreaterThanOrEqual(4096);
      expect(maxFileSize).toBeGreaterThan(2n ** 32n);
      expect((await fs.pathconf(caller, root)).maxNameLength).toBeGreaterThanOrEqual(255);
    });

    it('refuses a handle that it did not give out', async () => {
      const at = await fresh();
      await expectFailure(at.getattr(bytes('not a handle')), 'BADHANDLE', 'STALE');
    });
  });
}
