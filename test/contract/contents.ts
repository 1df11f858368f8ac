import { randomBytes } from 'node:crypto';
import { describe, expect, it } from 'vitest';
import { bytes, expectFailure, type Fresh } from './workbench';

export function describeContents(fresh: Fresh) {
  describe('contents', () => {
    it('reads back what was written, across several transfers', async () => {
      const at = await fresh();
      const content = randomBytes(2_500_003);
      const file = await at.file('a', content);
      expect((await at.read(file)).equals(content)).toBe(true);
      expect((await at.getattr(file)).size).toBe(2_500_003n);
    });

    it('overwrites in place, and fills a gap with zeros', async () => {
      const at = await fresh();
      const file = await at.file('a', 'abcdef');
      await at.write(file, 'XY', 2n);
      await at.write(file, 'Z', 9n);
      expect(await at.text(file)).toBe('abXYef\0\0\0Z');
    });

    it('reports the end only at the end', async () => {
      const at = await fresh();
      const file = await at.file('a', 'abcdef');
      expect(await at.fs.read(at.caller, file, 1n, 1)).toMatchObject({ data: bytes('b'), eof: false });
      for (const offset of [6n, 1000n]) {
        expect(await at.fs.read(at.caller, file, offset, 10)).toMatchObject({ data: bytes(''), eof: true });
      }
    });

    it('keeps an offset past 4 GiB exact', async () => {
      const at = await fresh();
      const offset = 2n ** 32n + 5n;
      const file = await at.file('a', 'start');
      await at.write(file, 'far', offset);
      expect((await at.getattr(file)).size).toBe(offset + 3n);
      expect(await at.text(file, offset - 1n)).toBe('\0far');
      await at.setattr(file, { size: offset + 1n });
      expect(await at.text(file, offset)).toBe('f');
      await at.setattr(file, { size: 9n });
      expect(await at.text(file)).toBe('start\0\0\0\0');
    });

    it('does not bring back bytes that were cut off', async () => {
      const at = await fresh();
      const file = await at.file('a', 'abcdef');
      await at.setattr(file, { size: 2n });
      await at.setattr(file, { size: 4n });
      expect(await at.text(file)).toBe('ab\0\0');
    });

    it("commits under the write's verifier, and is as stable as asked", async () => {
      const at = await fresh();
      const { handle } = await at.create('a');
      const written = await at.fs.write(at.caller, handle, 0n, bytes('x'), 'unstable');
      expect(written.verifier).toHaveLength(8);
      expect((await at.fs.commit(at.caller, handle)).verifier).toEqual(written.verifier);
      expect((await at.fs.write(at.caller, handle, 1n, bytes('y'), 'data')).stability).not.toBe('unstable');
      expect((await at.fs.write(at.caller, handle, 2n, bytes('z'), 'file')).stability).toBe('file');
      expect(await at.text(handle)).toBe('xyz');
    });

    it.each([0o444, 0o000])('lets the owner write and read a file of mode %d', async (mode) => {
      const at = await fresh();
      const file = await at.file('a', 'mine', mode);
      await at.fs.commit(at.caller, file);
      expect(await at.text(file)).toBe('mine');
      expect((await at.getattr(file)).mode).toBe(mode);
    });

    it('reads and writes regular files only', async () => {
      const at = await fresh();
      const target = await at.file('target', 'kept');
      const { handle: link } = await at.symlink('link', 'target');
      for (const handle of [at.dir, link]) {
        await expectFailure(at.fs.read(at.caller, handle, 0n, 1), 'ISDIR', 'INVAL');
        await expectFailure(at.fs.write(at.caller, handle, 0n, bytes('x'), 'file'), 'ISDIR', 'INVAL');
      }
      expect(await at.text(target)).toBe('kept');
    });
  });
}
