import { mkdir, rename, writeFile } from 'node:fs/promises';
import { dirname } from 'node:path';

export interface Output {
  path: string;
  contents: Uint8Array;
  executable?: boolean;
}

/** A program that starts while we build reads the old file or the new one, never half of each. */
export async function replaceAtomically({ path, contents, executable }: Output): Promise<void> {
  const draft = `${path}.${process.pid}.draft`;
  await mkdir(dirname(path), { recursive: true });
  await writeFile(draft, contents, { mode: executable ? 0o755 : 0o644 });
  await rename(draft, path);
}
