import { expect } from 'vitest';
import type { AttributeChanges } from '../../core/fs/attributes';
import { FsError, type FsErrorCode } from '../../core/fs/errors';
import type { Caller, FileSystem, Handle, ListedEntry } from '../../core/fs/file-system';
import { isDotName } from '../../core/fs/names';

export interface Subject {
  fs: FileSystem;
  root: Handle;
  caller: Caller;
  close(): Promise<void> | void;
}

export type Fresh = () => Promise<Workbench>;

export const bytes = (text: string | Buffer) => Buffer.from(text);

export async function expectFailure(call: Promise<unknown>, ...codes: FsErrorCode[]) {
  const outcome = await call.then(
    () => 'success',
    (error) => (error instanceof FsError ? error.code : error),
  );
  expect(outcome).toBeOneOf(codes);
}

/** One folder of a FileSystem as one caller uses it, with short forms of the calls. */
export class Workbench {
  readonly fs: FileSystem;
  readonly caller: Caller;
  readonly root: Handle;

  constructor(
    { fs, caller, root }: Omit<Subject, 'close'>,
    readonly dir: Handle = root,
  ) {
    [this.fs, this.caller, this.root] = [fs, caller, root];
  }

  as(caller: Partial<Caller>) {
    return new Workbench({ fs: this.fs, root: this.root, caller: { ...this.caller, ...caller } }, this.dir);
  }

  at(dir: Handle) {
    return new Workbench(this, dir);
  }

  lookup(name: string | Buffer) {
    return this.fs.lookup(this.caller, this.dir, bytes(name));
  }

  /** Follows a path of plain names. */
  async find(path: string) {
    let handle = this.dir;
    for (const name of path.split('/')) handle = (await this.at(handle).lookup(name)).handle;
    return handle;
  }

  async enter(path: string) {
    return this.at(await this.find(path));
  }

  getattr(handle = this.dir) {
    return this.fs.getattr(this.caller, handle);
  }

  setattr(handle: Handle, changes: AttributeChanges) {
    return this.fs.setattr(this.caller, handle, changes);
  }

  create(name: string | Buffer, attributes: AttributeChanges = { mode: 0o644 }) {
    return this.fs.create(this.caller, this.dir, bytes(name), { kind: 'guarded', attributes });
  }

  async mkdir(name: string, attributes: AttributeChanges = { mode: 0o755 }) {
    return this.at((await this.fs.mkdir(this.caller, this.dir, bytes(name), attributes)).handle);
  }

  symlink(name: string, target: string | Buffer) {
    return this.fs.symlink(this.caller, this.dir, bytes(name), bytes(target), { mode: 0o777 });
  }

  link(file: Handle, name: string) {
    return this.fs.link(this.caller, file, this.dir, bytes(name));
  }

  remove(name: string | Buffer) {
    return this.fs.remove(this.caller, this.dir, bytes(name));
  }

  rmdir(name: string) {
    return this.fs.rmdir(this.caller, this.dir, bytes(name));
  }

  rename(from: string, to: string, into: Workbench = this) {
    return this.fs.rename(this.caller, this.dir, bytes(from), into.dir, bytes(to));
  }

  async file(name: string | Buffer, content: string | Buffer, mode = 0o644) {
    const { handle } = await this.create(name, { mode });
    await this.write(handle, content);
    return handle;
  }

  async write(handle: Handle, content: string | Buffer, offset = 0n) {
    const data = bytes(content);
    const { maxWrite } = await this.fs.fsinfo(this.caller, this.root);
    for (let done = 0; done < data.length;) {
      const piece = data.subarray(done, done + maxWrite);
      const { count } = await this.fs.write(this.caller, handle, offset + BigInt(done), piece, 'unstable');
      expect(count).toBeGreaterThan(0);
      done += count;
    }
  }

  /** From the offset to the end. */
  async read(handle: Handle, offset = 0n) {
    const pieces: Buffer[] = [];
    for (let at = offset, eof = false; !eof;) {
      const result = await this.fs.read(this.caller, handle, at, 256 * 1024);
      if (!result.eof) expect(result.data.length).toBeGreaterThan(0);
      pieces.push(result.data);
      at += BigInt(result.data.length);
      eof = result.eof;
    }
    return Buffer.concat(pieces);
  }

  async text(handle: Handle, offset = 0n) {
    return (await this.read(handle, offset)).toString();
  }

  /** `between` runs after each page. */
  async list({ limit = 100, detailed = false } = {}, between?: (page: ListedEntry[]) => Promise<unknown>) {
    const entries: ListedEntry[] = [];
    let verifier: Buffer | undefined;
    for (let eof = false; !eof;) {
      const cookie = entries.at(-1)?.cookie ?? 0n;
      const page = await this.fs.readdir(this.caller, this.dir, { cookie, verifier, limit, detailed });
      expect(page.entries.length).toBeLessThanOrEqual(limit);
      if (!page.eof) expect(page.entries.length).toBeGreaterThan(0);
      entries.push(...page.entries);
      ({ eof, verifier } = page);
      await between?.(page.entries.filter(({ name }) => !isDotName(name)));
    }
    return entries;
  }

  /** Sorted, and without the dots. */
  async names() {
    return (await this.list()).flatMap(({ name }) => (isDotName(name) ? [] : name.toString())).sort();
  }
}
