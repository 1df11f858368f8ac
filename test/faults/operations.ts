import { createHash } from 'node:crypto';
import { createReadStream, lstatSync, readdirSync } from 'node:fs';
import * as fs from 'node:fs/promises';
import { join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import type { Random } from './random';

/** One call that either happens or does not, so that a crash leaves no third state. */
export interface Operation {
  text: string;
  run(root: string): Promise<unknown>;
  /** What repeating it fails with if the first attempt did happen. */
  ifRepeated?: string;
}

const NAMES = ['a', 'b', 'c', 'd', 'e', 'f'];
const MOST_PATHS = 60;

const digest = (data: Buffer) => `${data.length} ${createHash('sha1').update(data).digest('hex')}`;

function pathsOf(root: string, prefix = ''): string[] {
  return readdirSync(join(root, prefix), { withFileTypes: true })
    .sort((one, other) => one.name.localeCompare(other.name))
    .flatMap((entry) => [
      join(prefix, entry.name),
      ...(entry.isDirectory() ? pathsOf(root, join(prefix, entry.name)) : []),
    ]);
}

async function withFile(path: string, flags: string, use: (file: fs.FileHandle) => Promise<unknown>) {
  const file = await fs.open(path, flags);
  await use(file).finally(() => file.close());
}

async function writeAt(file: fs.FileHandle, data: Buffer, offset: number) {
  for (let done = 0; done < data.length;)
    done += (await file.write(data, done, data.length - done, offset + done)).bytesWritten;
}

/** Node's `readFile` takes a short read for the end, and the kernel gives one if the agent dies halfway. */
function readToEnd(path: string): Promise<Buffer> {
  return buffer(createReadStream(path));
}

/** Picks something to do to the tree that `model` holds now. Some picks fail, as they must on the mount too. */
export function nextOperation(random: Random, model: string): Operation {
  const paths = pathsOf(model);
  const stat = (path: string) => lstatSync(join(model, path));
  const files = paths.filter((path) => stat(path).isFile());
  const folder = random.pick(['', ...paths.filter((path) => stat(path).isDirectory() && path.length < 6)]);
  const [name, any, file] = [
    join(folder, random.pick(NAMES)),
    random.pick([...paths, 'a']),
    files.length && random.pick(files),
  ];
  const length = random.pick([10, 10, 5000, 5000, 70_000, 300_000, 1_500_000]);
  const kinds = ['create', 'create', 'mkdir', 'symlink', 'rename', 'rename', 'rename', 'unlink', 'rmdir', 'list'];
  if (paths.length > MOST_PATHS) kinds.push('unlink', 'unlink', 'unlink', 'rmdir');
  if (file) kinds.push('write', 'write', 'append', 'append', 'truncate', 'link', 'chmod', 'fsync', 'read');
  const size = file ? stat(file).size : 0;
  const kind = random.pick(kinds);
  const on = (
    path: string | 0,
    run: (path: string, root: string) => Promise<unknown>,
    ifRepeated?: string,
    detail = '',
  ) => ({
    text: `${kind} ${path} ${detail}`,
    run: (root: string) => run(join(root, `${path}`), root),
    ifRepeated,
  });
  const write = (offset: number, data = random.bytes(1 + random.below(length))) =>
    on(
      file,
      (path) => withFile(path, 'r+', (open) => writeAt(open, data, offset)),
      undefined,
      `${offset}+${data.length}`,
    );
  const [cut, mode] = [random.pick([0, 0, random.below(size + 5000)]), random.pick([0o600, 0o644, 0o755, 0o444])];

  const choices: Record<string, () => Operation> = {
    create: () => on(name, (path) => withFile(path, 'wx', async () => undefined), 'EEXIST'),
    mkdir: () => on(name, (path) => fs.mkdir(path), 'EEXIST'),
    symlink: () => on(name, (path) => fs.symlink(`to ${any}`, path), 'EEXIST'),
    link: () => on(file, (path, root) => fs.link(path, join(root, name)), 'EEXIST', name),
    rename: () => on(any, (path, root) => fs.rename(path, join(root, name)), 'ENOENT', name),
    unlink: () => on(any, (path) => fs.unlink(path), 'ENOENT'),
    rmdir: () => on(any, (path) => fs.rmdir(path), 'ENOENT'),
    write: () => write(random.below(size + 1000)),
    append: () => write(size > 4_000_000 ? 0 : size),
    truncate: () => on(file, (path) => fs.truncate(path, cut), undefined, `${cut}`),
    chmod: () => on(file, (path) => fs.chmod(path, mode), undefined, mode.toString(8)),
    fsync: () => on(file, (path) => withFile(path, 'r', (open) => open.sync())),
    read: () => on(file, async (path) => digest(await readToEnd(path))),
    list: () => on(folder, async (path) => (await fs.readdir(path)).sort().join()),
  };
  return choices[kind]();
}

/** Everything about a tree that has to match: names, types, modes, link counts, targets and contents. */
export async function describeTree(root: string, prefix = ''): Promise<string[]> {
  const lines: string[] = [];
  for (const name of (await fs.readdir(join(root, prefix))).sort()) {
    const [path, full] = [join(prefix, name), join(root, prefix, name)];
    const stat = await fs.lstat(full);
    if (stat.isDirectory()) lines.push(`${path}/`, ...(await describeTree(root, path)));
    else if (stat.isSymbolicLink()) lines.push(`${path} -> ${await fs.readlink(full)}`);
    else lines.push(`${path} ${stat.mode.toString(8)} ${stat.nlink} ${digest(await fs.readFile(full))}`);
  }
  return lines;
}
