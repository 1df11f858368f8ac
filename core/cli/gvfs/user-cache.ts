import { createHash } from 'node:crypto';
import { mkdir, readFile } from 'node:fs/promises';
import { join } from 'node:path';
import * as z from 'zod';
import { withFields } from '../../agent/logging';
import { workspaceDefaults } from '../../agent/settings';
import type { WorkspaceCache } from '../../cache/api';
import { openWorkspaceCache } from '../../cache/open';
import { SharedWork } from '../../fs/concurrency';
import { FsError, isFsError, messageOf } from '../../fs/errors';
import type { Handle } from '../../fs/file-system';
import type { Log } from '../../fs/log';
import { connectNextHop, filesOver, type NextHop } from '../../link/next-hop';
import { withoutExtension } from '../../link/plain-only';
import type { Remote } from '../../link/remote';
import { hasVersion, parseJson, publishFile } from '../../server/state-files';
import type { CacheFlags } from './flags';
import { hexBytes } from './tickets';

const VERSION = 1;
const LABEL_FILE = 'owner.json';
/** As long as a timer can wait. */
const NEVER_SECONDS = 2_000_000;
/** Cached data cannot be used without attributes, so without -A they are trusted only this long. */
const BRIEFLY_SECONDS = 1;

const labelSchema = z.object({
  host: z.string(),
  path: hexBytes,
  root: hexBytes,
  owner: z.object({ uid: z.number(), gid: z.number(), groups: z.array(z.number()).readonly() }),
});

/** Whose files a cache holds, and from where. It is enough to send the journal with no client there. */
export type Label = z.infer<typeof labelSchema>;

export interface CacheSurroundings {
  flags: CacheFlags;
  hop: NextHop;
  log: Log;
}

export function folderNameOf({ host, path, owner: { uid, gid, groups } }: Label): string {
  const identity = JSON.stringify([host, path.toString('hex'), uid, gid, groups]);
  return `uid${uid}-${createHash('sha256').update(identity).digest('hex').slice(0, 32)}`;
}

export async function readLabel(folder: string): Promise<Label | undefined> {
  const file = join(folder, LABEL_FILE);
  const record = parseJson(await readFile(file, 'utf8').catch(() => ''));
  return hasVersion(record, VERSION, file) ? labelSchema.safeParse(record).data : undefined;
}

function writeLabel(folder: string, { host, path, root, owner }: Label): Promise<void> {
  const record = { version: VERSION, host, path: path.toString('hex'), root: root.toString('hex'), owner };
  return publishFile(join(folder, LABEL_FILE), [`${JSON.stringify(record)}\n`], 'replace');
}

/** One user's way to the next hop. The extension program keeps one session for each connection. */
class Line {
  remote?: Remote;

  constructor(
    public root: Handle,
    private readonly hop: NextHop,
    private readonly polls: boolean,
  ) {}

  readonly dial = async (): Promise<Remote> => {
    const channel = await connectNextHop({ ...this.hop, wantsSession: this.polls });
    return (this.remote = {
      fs: filesOver(channel, this.hop),
      root: this.root,
      channel: this.polls ? channel : withoutExtension(channel),
      traffic: () => channel.traffic(),
      closed: channel.closed,
      close: () => channel.close(),
    });
  };
}

/** One user's cache of one export. It makes every call to the next hop as that user. */
export class UserCache {
  /** How many calls have changed something through it. */
  changes = 0;
  /** How many of each other user's changes it has taken in. */
  readonly seen = new Map<UserCache, number>();
  private readonly connecting = new SharedWork<'root', void>();
  private reported = new Set<string>();

  private constructor(
    readonly cache: WorkspaceCache,
    readonly label: Label,
    private readonly parts: { folder: string; line: Line; log: Log },
  ) {}

  static async open(label: Label, { flags, hop, ...rest }: CacheSurroundings): Promise<UserCache> {
    const folder = join(flags.folder, folderNameOf(label));
    await mkdir(folder, { recursive: true, mode: 0o700 });
    await writeLabel(folder, label);
    const log = withFields(rest.log, { uid: label.owner.uid, export: label.path.toString() });
    const line = new Line(label.root, hop, flags.pollSeconds !== undefined);
    const cache = await openWorkspaceCache({
      ...{ stateDirectory: join(folder, 'state'), cacheDirectory: join(folder, 'data') },
      ...{ dial: line.dial, owner: label.owner, keepsData: flags.data, writeThrough: !flags.writeBack, log },
      cacheBytes: workspaceDefaults.cacheBytes,
      offlineWaitSeconds: workspaceDefaults.offlineWaitSeconds,
      pollSeconds: flags.pollSeconds ?? (flags.attributes ? NEVER_SECONDS : BRIEFLY_SECONDS),
    });
    return new UserCache(cache, label, { folder, line, log });
  }

  /** Afterwards the cache knows the export by this root. One that does already works without the next hop. */
  async reach(root: Handle): Promise<void> {
    if (this.cache.localHandleOf(root)) return;
    await this.connecting.join('root', async () => {
      const { folder, line } = this.parts;
      if (!line.root.equals(root)) {
        await writeLabel(folder, { ...this.label, root });
        line.root = root;
        line.remote?.close();
        await line.remote?.closed;
      }
      await this.cache.connect().catch((error: Error) => {
        throw isFsError(error.cause) ? error.cause : new FsError('UNREACHABLE', messageOf(error));
      });
    });
  }

  /** A daemon has no window, so its log is where people learn of conflicts and of changes that were refused. */
  reportProblems(): void {
    const problems = [...this.cache.conflicts(), ...this.cache.refusals()];
    const keyOf = ({ id, message }: (typeof problems)[number]): string => `${id} ${message}`;
    for (const problem of problems.filter((each) => !this.reported.has(keyOf(each)))) {
      const what = 'kind' in problem ? 'A change met a conflict' : 'A change was refused, and is kept';
      this.parts.log.warn({ path: problem.path, reason: problem.message }, what);
    }
    this.reported = new Set(problems.map(keyOf));
  }
}
