import { closeSync, fstatSync, openSync, readFileSync, readSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { filesUnder, MIB } from './fixtures';
import { now } from './timed';

/** What a folder should hold. A file without contents differs from run to run, and need only be there. */
export type Contents = Map<string, Buffer | undefined>;

export function contentsOf(folder: string, volatile?: RegExp): Contents {
  const read = (file: string) => (volatile?.test(file) ? undefined : readFileSync(join(folder, file)));
  return new Map(filesUnder(folder).map((file) => [file, read(file)]));
}

const block = Buffer.alloc(MIB);

/** Looks from the end, which is written last, so that a file that is still arriving costs next to nothing. */
function holds(path: string, wanted: Buffer | undefined): boolean {
  let descriptor: number;
  try {
    descriptor = openSync(path, 'r');
  } catch {
    return false;
  }
  try {
    const { size } = fstatSync(descriptor);
    if (!wanted) return size > 0;
    if (size !== wanted.length) return false;
    for (let end = size; end > 0; end -= MIB) {
      const start = Math.max(0, end - MIB);
      const length = readSync(descriptor, block, 0, end - start, start);
      if (!block.subarray(0, length).equals(wanted.subarray(start, end))) return false;
    }
    return true;
  } finally {
    closeSync(descriptor);
  }
}

function hasOnly(folder: string, contents: Contents): boolean {
  try {
    return filesUnder(folder).every((file) => contents.has(file));
  } catch {
    return false;
  }
}

/**
 * When the folder is first seen to hold these files and no others, or nothing if the deadline comes first.
 * A look ends at the first file that is not right yet, and the next look starts there.
 */
export async function arrivalTime(folder: string, contents: Contents, deadline: number): Promise<number | undefined> {
  const awaited = [...contents];
  const began = now();
  for (let lookedAt = began; lookedAt < deadline; lookedAt = now()) {
    while (awaited.length > 0 && holds(join(folder, awaited.at(-1)![0]), awaited.at(-1)![1])) awaited.pop();
    if (awaited.length === 0 && hasOnly(folder, contents)) return lookedAt;
    // Within half a percent, and asleep for most of the time even if a look was costly.
    await sleep(Math.max(3, (now() - began) * 5, awaited.length === 0 ? (now() - lookedAt) * 4000 : 0));
  }
  return undefined;
}
