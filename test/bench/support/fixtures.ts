import { randomBytes } from 'node:crypto';
import { mkdirSync, readdirSync, readFileSync, realpathSync, statSync, writeFileSync } from 'node:fs';
import { dirname, join, relative } from 'node:path';
import { findProgram } from '../../../build/setup/programs';
import { PROJECT } from '../../support/gridmount-account';
import { bashIn, run, shell, succeed } from '../../support/gridmount-shell';

export const MIB = 1024 * 1024;
const TREE = { files: 300, bytes: 2_500_000 };

export function filesUnder(folder: string): string[] {
  return readdirSync(folder, { recursive: true, withFileTypes: true })
    .filter((entry) => entry.isFile())
    .map((entry) => relative(folder, join(entry.parentPath, entry.name)))
    .sort();
}

function put(path: string, contents: string | Buffer): void {
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(path, contents);
}

/** Copies files in the order of their names, passing over any that would take the tree well past its size. */
function copyTree(from: string, to: string, scale: number): void {
  const [files, bytes] = [TREE.files * scale, TREE.bytes * scale];
  let [filesCopied, bytesCopied] = [0, 0];
  // Names with other characters would come out of `find -ls` escaped, and hidden files would mean something to git.
  for (const file of filesUnder(from).filter((name) => /^[\w@][\w@./-]*$/.test(name) && !name.includes('/.'))) {
    const { size } = statSync(join(from, file));
    if (bytesCopied + size > bytes * ((filesCopied + 1) / files + 0.1)) continue;
    put(join(to, file), readFileSync(join(from, file)));
    bytesCopied += size;
    if (++filesCopied === files) break;
  }
  if (filesCopied < files) throw new Error(`${from} has too few files for the benchmark.`);
  console.log(`A tree of ${files} files and ${(bytesCopied / 1e6).toFixed(1)} MB comes from ${from}.`);
}

const MAKEFILE = `objects := $(patsubst %.c,%.o,$(sort $(wildcard *.c)))
# Always linked, since make cannot tell what is newer where times are whole seconds, as in SFTP.
.PHONY: program
program: $(objects)
\t$(CC) -o $@ $^
$(objects): parts.h
`;

async function makeProject(folder: string): Promise<void> {
  const parts = Array.from({ length: 20 }, (_, index) => `part${index}`);
  const source = (body: string) => `#include <stdio.h>\n#include "parts.h"\n${body}\n`;
  put(join(folder, 'Makefile'), MAKEFILE);
  put(join(folder, 'parts.h'), parts.map((part) => `void ${part}(void);\n`).join(''));
  put(join(folder, 'main.c'), source(`int main(void) { ${parts.map((part) => `${part}();`).join(' ')} }`));
  for (const part of parts) put(join(folder, `${part}.c`), source(`void ${part}(void) { puts("${part}"); }`));
  await shell('make -s; touch -d "2 hours ago" *; touch -d "1 hour ago" *.o program', folder);
}

const COMMIT = `
export GIT_CONFIG_GLOBAL=/dev/null GIT_CONFIG_NOSYSTEM=1
git init -q --template= -b main
# rclone shows the same mode for every file.
git config core.fileMode false
git add .; git -c user.name=Bench -c user.email=bench@example.org commit -q -m Import; git gc -q`;

const recipes = {
  empty: () => undefined,
  note: (folder) => put(join(folder, 'note'), 'first\n'),
  tree(folder) {
    const npm = join(realpathSync(findProgram('npm')!), '../..');
    copyTree(npm, join(folder, 'tree'), 1);
  },
  largeTree: (folder) => copyTree(join(PROJECT, 'node_modules'), join(folder, 'tree'), 10),
  archive: (folder, fixtures) => fixtures.derive('tree', 'tar cf "$TO/tree.tar" --sort=name tree', folder),
  largeArchive: (folder, fixtures) => fixtures.derive('largeTree', 'tar cf "$TO/tree.tar" --sort=name tree', folder),
  async repository(folder, fixtures) {
    await fixtures.derive('tree', 'cp -a tree "$TO"', folder);
    await shell(`${COMMIT}\necho >>README.md; echo new >untracked`, join(folder, 'tree'));
  },
  bundle: (folder, fixtures) =>
    fixtures.derive('repository', 'git -C tree bundle create -q "$TO/tree.bundle" HEAD main', folder),
  project: (folder) => makeProject(join(folder, 'project')),
  bulk: (folder) => put(join(folder, 'bulk'), randomBytes(128 * MIB)),
  // A hole would cost nothing on a link that compresses, so there is random data at the start and around the middle.
  hugeFile: (folder, fixtures) =>
    fixtures.derive(
      'bulk',
      'for at in 0 5100; do dd if=bulk of="$TO/huge" bs=1M seek=$at status=none; done; truncate -s 10G "$TO/huge"',
      folder,
    ),
  hugeTree(folder) {
    for (let index = 0; index < 100_000; index++) {
      put(
        join(folder, `${Math.floor(index / 1000)}/${Math.floor(index / 100) % 10}/${index % 100}`),
        randomBytes(1024),
      );
    }
  },
} satisfies Record<string, (folder: string, fixtures: Deriver) => unknown>;

interface Deriver {
  derive(from: string, script: string, to: string): Promise<unknown>;
}

export type FixtureName = keyof typeof recipes;

/** The folders that jobs start from, each made when first asked for. */
export class Fixtures {
  private readonly made = new Map<FixtureName, Promise<string>>();

  constructor(private readonly folder: string) {}

  get(name: FixtureName): Promise<string> {
    if (!this.made.has(name)) this.made.set(name, this.make(name));
    return this.made.get(name)!;
  }

  /** Runs a script in one fixture, to fill the folder $TO. */
  async derive(from: FixtureName, script: string, to: string): Promise<unknown> {
    return succeed(run([...bashIn(await this.get(from), `TO=$1; ${script}`), to]));
  }

  private async make(name: FixtureName): Promise<string> {
    const folder = join(this.folder, name);
    mkdirSync(folder);
    await recipes[name](folder, this);
    return folder;
  }
}
