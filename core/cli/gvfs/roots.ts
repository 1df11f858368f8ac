import { lookup } from 'node:dns/promises';
import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import * as z from 'zod';
import { toByteString } from '../../fs/byte-string';
import { FsError } from '../../fs/errors';
import type { Caller, FileSystem, Handle } from '../../fs/file-system';
import { Locks } from '../../fs/locks';
import { serverIdentity } from '../../server/directory/open-directory';
import { hasVersion, parseJson, publishFile } from '../../server/state-files';
import { holding } from './holding';
import { hexBytes, type Ticket } from './tickets';

const VERSION = 1;

const rootsSchema = z.array(z.object({ path: hexBytes, handle: hexBytes }));

type Root = z.infer<typeof rootsSchema>[number];

async function isSameHost(one: string, other: string): Promise<boolean> {
  if (one.toLowerCase() === other.toLowerCase()) return true;
  const [ones, others] = await Promise.all([lookup(one, { all: true }), lookup(other, { all: true })]);
  return ones.some(({ address }) => others.some((found) => found.address === address));
}

/**
 * The next hop's handles for the folders that the mount daemon has mounted. They are stored, because after a restart
 * clients come with the handles of files and not with their tickets.
 */
export class Roots {
  private readonly locks = new Locks();
  private readonly found = new Map<string, Handle>();

  private constructor(
    private readonly file: string,
    private readonly next: { host: string; fs: FileSystem },
    private known: Root[],
  ) {}

  static async open(folder: string, next: { host: string; fs: FileSystem }): Promise<Roots> {
    const file = join(folder, 'roots.json');
    const record = parseJson(await readFile(file, 'utf8').catch(() => ''));
    const known = hasVersion(record, VERSION, file) ? rootsSchema.safeParse(record.roots).data : undefined;
    return new Roots(file, next, known ?? []);
  }

  paths(): Buffer[] {
    return this.known.map(({ path }) => path);
  }

  /** Resolves to whether the ticket brought news. */
  learn({ host, exportPath: path, exportRoot: handle }: Ticket): Promise<boolean> {
    return this.locks.exclusively([this.file], async () => {
      if (this.known.some((root) => root.path.equals(path) && root.handle.equals(handle))) return false;
      // The ticket may be an old one, or from the mount daemon of another pair on this machine.
      if (!(await isSameHost(host, this.next.host))) throw new FsError('STALE', 'the two daemons have different -H');
      await this.next.fs.fsinfo(serverIdentity(), handle);
      const known = [...this.known.filter((root) => !root.path.equals(path)), { path, handle }];
      const roots = known.map((root) => ({ path: root.path.toString('hex'), handle: root.handle.toString('hex') }));
      await publishFile(this.file, [`${JSON.stringify({ version: VERSION, roots })}\n`], 'replace');
      this.known = known;
      this.found.clear();
      return true;
    });
  }

  /** An export that the mount daemon does not list is looked up from one above it. */
  async rootOf(caller: Caller, path: Buffer): Promise<Handle> {
    const remembered = this.found.get(toByteString(path));
    if (remembered) return remembered;
    const [nearest] = holding(this.known, path);
    if (!nearest) throw new FsError('STALE', 'the export has not been mounted');
    let { handle } = nearest.holder;
    for (const name of nearest.names) ({ handle } = await this.next.fs.lookup(caller, handle, name));
    this.found.set(toByteString(path), handle);
    return handle;
  }

  /** The folder may have been replaced. */
  doubt(path: Buffer): void {
    this.found.delete(toByteString(path));
  }
}
