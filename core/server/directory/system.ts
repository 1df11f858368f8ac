import { execFile } from 'node:child_process';
import * as fs from 'node:fs';
import { promisify } from 'node:util';
import { FsError, rethrowAsFsError } from '../../fs/errors';
import { schedule } from './scheduling';

function withFsErrors<Args extends unknown[], Result>(
  call: (...args: Args) => Promise<Result>,
): (...args: Args) => Promise<Result> {
  return (...args) => call(...args).catch(rethrowAsFsError);
}

/** A call that is quick on a local disk, in its two forms. */
function quick<Args extends unknown[], Result>(
  directly: (...args: Args) => Result,
  onThread: (...args: NoInfer<Args>) => Promise<NoInfer<Result>>,
): (...args: Args) => Promise<Result> {
  return (...args) =>
    schedule(
      () => directly(...args),
      () => onThread(...args),
    );
}

const LARGEST_QUICK_TRANSFER = 64 * 1024;
const EXACT = { bigint: true } as const;

const fstat = promisify(fs.fstat);
const lstat = promisify(fs.lstat);
const read = promisify(fs.read);
const write = promisify(fs.write);
const ftruncate = promisify(fs.ftruncate);

function transfer(
  directly: (fd: number, bytes: Buffer, start: number, length: number, at: number) => number,
  onThread: (fd: number, bytes: Buffer, at: number) => Promise<number>,
): (fd: number, bytes: Buffer, at: number) => Promise<number> {
  const small = quick((fd: number, bytes: Buffer, at: number) => directly(fd, bytes, 0, bytes.length, at), onThread);
  const large = withFsErrors(onThread);
  return (fd, bytes, at) => (bytes.length > LARGEST_QUICK_TRANSFER ? large : small)(fd, bytes, at);
}

/** The system calls of the backend, on plain descriptors, rejecting with `FsError`. */
export const system = {
  open: quick((path: fs.PathLike, flags: number, mode?: number) => fs.openSync(path, flags, mode), promisify(fs.open)),
  close: quick(fs.closeSync, promisify(fs.close)),
  fstat: quick(
    (fd: number) => fs.fstatSync(fd, EXACT),
    (fd) => fstat(fd, EXACT),
  ),
  lstat: quick(
    (path: fs.PathLike) => fs.lstatSync(path, EXACT),
    (path) => lstat(path, EXACT),
  ),
  read: transfer(fs.readSync, async (fd, into, at) => (await read(fd, into, 0, into.length, at)).bytesRead),
  // The position is a number because Node writes at the current position when given a bigint.
  write: transfer(fs.writeSync, async (fd, data, at) => (await write(fd, data, 0, data.length, at)).bytesWritten),
  ftruncate: withFsErrors((fd: number, size: number) => ftruncate(fd, size)),
  fsync: withFsErrors(promisify(fs.fsync)),
  /** Names come as Latin-1, which keeps every byte. */
  readdir: withFsErrors((path: fs.PathLike) => fs.promises.readdir(path, 'latin1')),
  readSmallDirectory: quick(
    (path: fs.PathLike) => fs.readdirSync(path, 'latin1'),
    (path) => fs.promises.readdir(path, 'latin1'),
  ),
  readlink: withFsErrors((path: fs.PathLike) => fs.promises.readlink(path, 'buffer')),
  statfs: withFsErrors((path: fs.PathLike) => fs.promises.statfs(path, EXACT)),
  mkdir: withFsErrors((path: fs.PathLike, mode: number) => fs.promises.mkdir(path, mode)),
  access: withFsErrors(fs.promises.access),
  chmod: quick(fs.chmodSync, fs.promises.chmod),
  chown: quick(fs.chownSync, fs.promises.chown),
  utimes: quick(fs.utimesSync, fs.promises.utimes),
  symlink: withFsErrors(fs.promises.symlink),
  link: withFsErrors(fs.promises.link),
  unlink: withFsErrors(fs.promises.unlink),
  rmdir: withFsErrors(fs.promises.rmdir),
  rename: withFsErrors(fs.promises.rename),
};

const toolFailures = [
  ['Permission denied', 'ACCES'],
  ['not permitted', 'PERM'],
  ['Read-only', 'ROFS'],
  ['No space', 'NOSPC'],
  ['uota exceeded', 'DQUOT'],
  ['not supported', 'NOTSUPP'],
] as const;

/** Runs one of the standard tools, for the few calls that Node lacks. */
export function runTool(tool: 'mkfifo' | 'mknod' | 'touch', args: string[]): Promise<void> {
  const env = { PATH: `/usr/bin:/bin:${process.env.PATH ?? ''}`, LC_ALL: 'C' };
  return new Promise((resolve, reject) => {
    execFile(tool, args, { env }, (error, _output, complaint) => {
      if (!error) return resolve();
      if (error.code === 'ENOENT') return reject(new FsError('NOTSUPP', `the server has no ${tool} program`));
      const code = toolFailures.find(([words]) => complaint.includes(words))?.[1] ?? 'IO';
      reject(new FsError(code, undefined, { cause: error }));
    });
  });
}
