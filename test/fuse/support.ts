import { randomBytes } from 'node:crypto';
import { mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { localIdentity } from '../../core/agent/identity';
import { detach } from '../../core/agent/mounting/detach';
import { mountLabel } from '../../core/agent/mounting/mount-table';
import type { FileSystem, Handle } from '../../core/fs/file-system';
import type { Invalidation, LiveFileSystem } from '../../core/fs/live';
import { silentLog } from '../../core/fs/log';
import { mountFuse } from '../../core/fuse/mount';
import { openDirectory } from '../../core/server/directory/open-directory';
import { shell } from '../support/gridmount-shell';
import { makeScratch, removeScratch } from '../support/scratch';

type Overrides = (real: FileSystem) => Partial<LiveFileSystem>;

/** Mounts a new folder through the directory backend. This process serves it, so only child processes may use it. */
export async function mountDirectory(overrides: Overrides = () => ({}), maxInodes?: number) {
  const folder = makeScratch();
  const [backing, mountPoint, stateDirectory] = ['backing', 'mount', 'state'].map((name) => join(folder, name));
  for (const path of [backing, mountPoint, stateDirectory]) mkdirSync(path);
  const directory = await openDirectory({ path: backing, stateDirectory, log: silentLog });
  const { root } = directory;
  const fs: FileSystem = Object.assign(Object.create(directory.fs), overrides(directory.fs));
  const id = randomBytes(8).toString('hex');
  const session = await mountFuse({ fs, root, mountPoint, source: mountLabel(id), log: silentLog, maxInodes });
  return {
    backing,
    mountPoint,
    root,
    session,
    sh: (script: string) => shell(script, mountPoint),
    handleOf: async (name: string) => (await directory.fs.lookup(localIdentity(), root, Buffer.from(name))).handle,
    async close() {
      await detach(id, true);
      await session.close();
      await directory.close();
      removeScratch(folder);
    },
  };
}

export async function mountForTest(overrides?: Overrides, maxInodes?: number) {
  const mounted = await mountDirectory(overrides, maxInodes);
  onTestFinished(mounted.close);
  return mounted;
}

/** A mount that the kernel may trust for an hour, so that it sees a change only when the test announces one. */
export async function mountLive(overrides: Overrides = () => ({})) {
  const listeners = new Set<(invalidation: Invalidation) => void>();
  const held: Handle[] = [];
  const mounted = await mountForTest((real) => ({
    trustSeconds: () => 3600,
    subscribe: (listener) => (listeners.add(listener), () => listeners.delete(listener)),
    revalidate: async () => undefined,
    holdOpen: (file) => (held.push(file), () => held.splice(held.indexOf(file), 1)),
    ...overrides(real),
  }));
  const announce = (invalidation: Invalidation) => listeners.forEach((listener) => listener(invalidation));
  return { ...mounted, held, listeners, announce };
}

/** Holds calls back until the test lets them through. */
export function gate() {
  let open!: () => void;
  const opened = new Promise<void>((resolve) => (open = resolve));
  onTestFinished(open);
  const state = { waiting: 0, open, pass: () => (state.waiting++, opened) };
  return state;
}
