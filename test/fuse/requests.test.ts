import { randomBytes } from 'node:crypto';
import { appendFileSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { interruptible } from '../../core/fs/concurrency';
import { FsError } from '../../core/fs/errors';
import { Access } from '../../core/fs/file-system';
import { bashIn, shell, start } from '../support/gridmount-shell';
import { waitFor } from '../support/wait';
import { gate, mountForTest, mountLive } from './support';

test('short reads and writes are continued until all is moved', async () => {
  const { sh, backing } = await mountForTest((real) => ({
    read: (caller, file, offset, count) => real.read(caller, file, offset, Math.min(count, 5001)),
    write: (caller, file, offset, data, stability) =>
      real.write(caller, file, offset, data.subarray(0, 7001), stability),
  }));
  const content = randomBytes(700_000);
  writeFileSync(join(backing, 'source'), content);
  await sh('dd if=source of=copy bs=1M status=none');
  expect(readFileSync(join(backing, 'copy')).equals(content)).toBe(true);
});

test.each([
  ['fails', () => Promise.reject(new FsError('UNREACHABLE'))],
  ['gives nothing', () => Promise.resolve({ data: Buffer.alloc(0), eof: false })],
])('a read that %s halfway is an error, not the end of the file', async (_, secondHalf) => {
  const { sh, backing } = await mountForTest((real) => ({
    read: (caller, file, offset) => (offset === 0n ? real.read(caller, file, offset, 100) : secondHalf()),
  }));
  writeFileSync(join(backing, 'file'), 'x'.repeat(200));
  await expect(sh('cat file')).rejects.toThrow('Input/output error');
});

test('a listing that stalls is an error, not an empty folder', async () => {
  const { sh } = await mountForTest(() => ({
    readdir: async () => ({ entries: [], eof: false, verifier: Buffer.alloc(8) }),
  }));
  await expect(sh('ls')).rejects.toThrow('Input/output error');
});

test('a write that fails halfway reports the part that was taken, and then the cause', async () => {
  const { sh, backing } = await mountForTest((real) => ({
    write: async (caller, file, offset, data, stability) => {
      if (offset > 0n) throw new FsError('DQUOT');
      return real.write(caller, file, offset, data.subarray(0, 4096), stability);
    },
  }));
  await expect(sh('dd if=/dev/zero of=file bs=8192 count=1')).rejects.toThrow(/Disk quota exceeded[^]*4096 bytes/);
  expect(statSync(join(backing, 'file')).size).toBe(4096);
});

test('a write has reached the file system when it returns, 1 MiB at a time', async () => {
  const sizes: number[] = [];
  const { sh, backing } = await mountLive((real) => ({
    write: (caller, file, offset, data, how) => (sizes.push(data.length), real.write(caller, file, offset, data, how)),
  }));
  await sh('dd if=/dev/zero of=large bs=1M count=3 status=none');
  expect(sizes).toEqual([2 ** 20, 2 ** 20, 2 ** 20]);
  expect(await sh(`exec 3>open; printf early >&3; cat '${backing}/open'`)).toBe('early');
});

test('fsync of a file or a folder, and each O_SYNC write, is a commit', async () => {
  const committed: Buffer[] = [];
  const { sh, handleOf, root } = await mountForTest((real) => ({
    commit: (caller, file) => (committed.push(file), real.commit(caller, file)),
  }));
  await sh('echo text >file');
  expect(committed).toEqual([]);
  await sh('sync file .; dd if=/dev/zero of=file bs=10 count=2 oflag=sync status=none');
  const file = await handleOf('file');
  expect(committed).toEqual([file, root, file, file]);
});

test('fsync fails if the file system restarted since the write', async () => {
  const { sh } = await mountForTest((real) => ({
    commit: async (caller, file) => ({ ...(await real.commit(caller, file)), verifier: randomBytes(8) }),
  }));
  await expect(sh('echo text >file; sync file')).rejects.toThrow('Input/output error');
});

test('64-bit ids and sizes, times before 1970 and device numbers arrive exactly', async () => {
  const odd = { fileId: 2n ** 63n + 12_345n, size: 2n ** 60n + 1n, mtime: -1_500_000_000n };
  const { sh, backing } = await mountForTest((real) => ({
    lookup: async (caller, directory, name) => {
      const { handle, attributes } = await real.lookup(caller, directory, name);
      return { handle, attributes: { ...attributes, ...odd } };
    },
  }));
  writeFileSync(join(backing, 'file'), '');
  expect(await sh('TZ=UTC stat --cached=always -c "%i %s %y" file')).toBe(
    '9223372036854788153 1152921504606846977 1969-12-31 23:59:58.500000000 +0000\n',
  );
  expect(await sh(`mknod device c 300 70000; stat -c %Hr:%Lr device '${backing}/device'`)).toBe(
    '300:70000\n300:70000\n',
  );
});

test('opening, listing, truncating and access() ask the file system', async () => {
  let denied = 0;
  const { sh } = await mountLive(() => ({ access: async (_caller, _file, wanted) => wanted & ~denied }));
  await sh('echo text >file');
  denied = Access.modify;
  for (const script of ['echo >>file', ': >file', `perl -e 'truncate "file", 0 or die $!'`]) {
    await expect(sh(script)).rejects.toThrow('Permission denied');
  }
  expect(await sh('test ! -w file; test -r file; cat file')).toBe('text\n');
  denied = Access.read;
  for (const script of ['cat file', 'ls']) await expect(sh(script)).rejects.toThrow('Permission denied');
});

test('an append goes to the real end of a file that grew behind the kernel', async () => {
  const { sh, backing } = await mountLive();
  await sh('echo one >log; cat log');
  appendFileSync(join(backing, 'log'), 'two\n');
  await sh('echo three >>log');
  expect(readFileSync(join(backing, 'log'), 'utf8')).toBe('one\ntwo\nthree\n');
  await expect.poll(() => sh('cat log')).toBe('one\ntwo\nthree\n');
});

test('a name that appeared behind the kernel is opened by O_CREAT, and spared by O_EXCL and NOREPLACE', async () => {
  const { sh, backing } = await mountLive();
  await sh('test ! -e a; test ! -e b; test ! -e c; echo mine >source');
  for (const name of ['a', 'b', 'c']) writeFileSync(join(backing, name), 'theirs\n');
  await sh('echo mine >>a; mv -n source c || true');
  await expect(sh('dd if=source of=b conv=excl')).rejects.toThrow('File exists');
  expect(await shell('cat a b c source', backing)).toBe('theirs\nmine\ntheirs\ntheirs\nmine\n');
});

test('requests that wait hold up no others', async () => {
  const slow = gate();
  const { sh } = await mountForTest((real) => ({
    lookup: async (caller, directory, name) => {
      if (name.includes('slow')) await slow.pass();
      return real.lookup(caller, directory, name);
    },
  }));
  await sh('mkdir other');
  const waiting = sh('for n in {1..40}; do test -e slow$n & done; wait');
  await waitFor('all the lookups', () => slow.waiting === 40);
  expect(await sh('echo quick >other/file; cat other/file')).toBe('quick\n');
  slow.open();
  await waiting;
});

test('a signal ends a wait', async () => {
  const never = gate();
  const { mountPoint } = await mountForTest((real) => ({
    lookup: async (caller, ...rest) => (await interruptible(never.pass(), caller.signal), real.lookup(caller, ...rest)),
  }));
  const reader = start(bashIn(mountPoint, 'exec cat file'));
  await waitFor('the lookup', () => never.waiting);
  reader.process.kill('SIGINT');
  await reader.finished;
  expect(reader.process.signalCode).toBe('SIGINT');
});

test('closing the session fails what still waits', async () => {
  const never = gate();
  const { sh, session } = await mountForTest((real) => ({
    lookup: async (...args) => (await never.pass(), real.lookup(...args)),
  }));
  const reading = expect(sh('cat file')).rejects.toThrow('not connected');
  await waitFor('the lookup', () => never.waiting);
  await session.close();
  await reading;
});

test('the session ends when someone else unmounts', async () => {
  const { mountPoint, session, listeners } = await mountLive();
  expect(listeners.size).toBe(1);
  await shell(`fusermount3 -u '${mountPoint}'`, '/');
  // A mount namespace made meanwhile has a copy of the mount, which goes only with the folder.
  await shell(`rmdir '${mountPoint}'`, '/');
  await session.ended;
  expect(listeners.size).toBe(0);
});
