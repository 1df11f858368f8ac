import { execFile } from 'node:child_process';
import * as fs from 'node:fs';
import { promisify } from 'node:util';
import { FsError, toFsError } from '../../fs/errors';

function withFsErrors<Args extends unknown[], Result>(
  call: (...args: Args) => Promise<Result>,
): (...args: Args) => Promise<Result> {
  return (...args) =>
    call(...args).catch((error: unknown) => {
      throw toFsError(error);
    });
}

const fstat = promisify(fs.fstat);
const lstat = promisify(fs.lstat);
const read = promisify(fs.read);
const write = promisify(fs.write);
const open = promisify(fs.open);
const ftruncate = promisify(fs.ftruncate);

/** The system calls of the backend, on plain descriptors, rejecting with `FsError`. */
export const system = {
  open: withFsErrors((path: fs.PathLike, flags: number, mode?: number) => open(path, flags, mode)),
  close: withFsErrors(promisify(fs.close)),
  fstat: withFsErrors((fd: number) => fstat(fd, { bigint: true })),
  lstat: withFsErrors((path: fs.PathLike) => lstat(path, { bigint: true })),
  read: withFsErrors(async (fd: number, into: Buffer, at: number) => {
    return (await read(fd, into, 0, into.length, at)).bytesRead;
  }),
  // The position is a number because Node writes at the current position when given a bigint.
  write: withFsErrors(async (fd: number, data: Buffer, at: number) => {
    return (await write(fd, data, 0, data.length, at)).bytesWritten;
  }),
  ftruncate: withFsErrors((fd: number, size: number) => ftruncate(fd, size)),
  fsync: withFsErrors(promisify(fs.fsync)),
  /** Names come as Latin-1, which keeps every byte. */
  readdir: withFsErrors((path: fs.PathLike) => fs.promises.readdir(path, 'latin1')),
  readlink: withFsErrors((path: fs.PathLike) => fs.promises.readlink(path, 'buffer')),
  statfs: withFsErrors((path: fs.PathLike) => fs.promises.statfs(path, { bigint: true })),
  mkdir: withFsErrors((path: fs.PathLike, mode: number) => fs.promises.mkdir(path, mode)),
  access: withFsErrors(fs.promises.access),
  chmod: withFsErrors(fs.promises.chmod),
  chown: withFsErrors(fs.promises.chown),
  utimes: withFsErrors(fs.promises.utimes),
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
