import { createHash } from 'node:crypto';
import { readdir, readFile } from 'node:fs/promises';
import { join } from 'node:path';
import * as z from 'zod';
import { fromByteString, toByteString } from '../fs/byte-string';
import { messageOf } from '../fs/errors';
import type { Log } from '../fs/log';
import { MountTable, type Mount } from '../nfs/mount-table';
import { hasVersion, parseJson, publishFile } from './state-files';

const VERSION = 1;
const mountsSchema = z.array(z.object({ address: z.string(), keyId: z.string().optional(), path: z.string() }));

/** A table that is lost or damaged starts again empty. */
async function readMounts(file: string): Promise<Mount[]> {
  const record = parseJson(await readFile(file, 'utf8').catch(() => ''));
  const mounts = hasVersion(record, VERSION, file) ? mountsSchema.safeParse(record.mounts).data : undefined;
  return mounts?.map((mount) => ({ ...mount, path: fromByteString(mount.path) })) ?? [];
}

/** Servers may share a state directory, so there is a table for each thing that is served. */
export async function openMountTable(stateDirectory: string, served: string, log: Log): Promise<MountTable> {
  const file = join(stateDirectory, `mounts-${createHash('sha256').update(served).digest('hex').slice(0, 16)}`);
  let saving = Promise.resolve();
  let unsaved: Mount[] | undefined;
  const write = async (): Promise<void> => {
    const mounts = unsaved?.map((mount) => ({ ...mount, path: toByteString(mount.path) }));
    unsaved = undefined;
    if (mounts) await publishFile(file, [`${JSON.stringify({ version: VERSION, mounts })}\n`], 'replace');
  };
  const warn = (error: unknown): void =>
    log.warn({ file, reason: messageOf(error) }, 'Could not save the table of mounts');
  return new MountTable(await readMounts(file), (mounts) => {
    unsaved = mounts;
    return (saving = saving.then(write).catch(warn));
  });
}

/** The mounts of every server that keeps its state here. */
export async function readAllMounts(stateDirectory: string): Promise<Mount[]> {
  const names = (await readdir(stateDirectory).catch(() => [])).filter((name) => /^mounts-\w+$/.test(name));
  return (await Promise.all(names.map((name) => readMounts(join(stateDirectory, name))))).flat();
}
