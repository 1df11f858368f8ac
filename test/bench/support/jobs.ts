import type { FixtureName } from './fixtures';

export interface Job {
  name: string;
  /** What the server's folder holds at the start. */
  served: FixtureName;
  /** A folder on the client's own disk, which the script has as $INPUT. */
  input?: FixtureName;
  /** Its output must be what it is on the local disk. */
  script: string;
  /** Takes out of a line of output whatever differs between file systems. */
  normalise?(line: string): string;
  /**
   * `reread`: timed cold, then warm. `write`: timed until it returns, and until the server has the result.
   * `read`: timed cold. `fetch`: the bytes that it pulls over the link. `notice`: how soon it sees a change.
   */
  kind: 'reread' | 'write' | 'read' | 'fetch' | 'notice';
  /** It changes the folder although it is not a `write`. */
  dirties?: boolean;
  /** Files whose contents differ from run to run. */
  volatile?: RegExp;
  /** It keeps a processor or the link busy, so it never runs beside another. */
  bulk?: boolean;
  /**
   * It is so brief, or so busy, that peers run it only beside each other and not beside other jobs. In a crowd, rclone's
   * writes are slowed until it starts uploading, and then take many times as long.
   */
  ownBatch?: boolean;
  unwatched?: boolean;
  /** It runs only on the link that the targets are set for. */
  mainLinkOnly?: boolean;
  /** It runs only on Gridmount, and the agent's memory is measured too. */
  subjectOnly?: boolean;
}

const grep: Job = { name: 'grep', kind: 'reread', served: 'tree', ownBatch: true, script: 'grep -rn function tree' };

const find: Job = {
  name: 'find',
  kind: 'reread',
  served: 'tree',
  ownBatch: true,
  script: 'find tree -ls',
  normalise(line) {
    const [, , mode, , , , size, ...rest] = line.trim().split(/\s+/);
    return `${rest.at(-1)} ${mode?.startsWith('-') ? size : mode?.[0]}`;
  },
};

const tar: Job = {
  name: 'tar',
  kind: 'write',
  served: 'empty',
  input: 'archive',
  ownBatch: true,
  // What tar does for anyone but root.
  script: 'tar xf "$INPUT/tree.tar" --no-same-owner --no-same-permissions',
};

// Reading with builtins, and sleeping on a pipe that stays empty, starts no process.
const AWAIT_NOTE = `exec 9<> <(:)
until read -r line <note && [[ $line == "$INPUT" ]]; do read -r -t 0.01 -u 9 || true; done`;

const visible: Job = {
  name: 'visible',
  kind: 'notice',
  served: 'note',
  script: AWAIT_NOTE,
  dirties: true,
  mainLinkOnly: true,
};

const fetching = { kind: 'fetch', bulk: true, mainLinkOnly: true } as const;
const tenfold = { served: 'largeTree', subjectOnly: true, mainLinkOnly: true } as const;

export const JOBS: Job[] = [
  grep,
  find,
  tar,
  {
    name: 'status',
    kind: 'reread',
    served: 'repository',
    dirties: true,
    ownBatch: true,
    script: 'git -C tree status --porcelain',
  },
  {
    name: 'clone',
    kind: 'write',
    served: 'empty',
    input: 'bundle',
    ownBatch: true,
    script: 'git clone -q --template= "$INPUT/tree.bundle" tree',
    volatile: /\.git\/(index|config|logs\/.*)$/,
  },
  {
    name: 'rebuild',
    kind: 'write',
    served: 'project',
    ownBatch: true,
    script: 'cd project; for n in 1 2 3 4 5; do echo "int edit$n = $n;" >>part$n.c; make -s; done',
    // A peer's clock may be a little ahead, which make remarks on.
    normalise: (line) => (/^make: [Ww]arning: .*(in the future|Clock skew)/.test(line) ? '' : line),
  },
  {
    name: 'postmark',
    kind: 'write',
    served: 'empty',
    ownBatch: true,
    // PostMark deletes all that it makes, so one more file marks the end.
    script: 'printf "run\\nquit\\n" | postmark; echo done >finished',
    normalise: (line) => (/seconds (total|of)/.test(line) ? '' : line.replace(/\(.*per second\)/, '')),
  },
  { name: 'read', kind: 'read', served: 'bulk', bulk: true, script: 'cksum bulk' },
  {
    name: 'write',
    kind: 'write',
    served: 'empty',
    input: 'bulk',
    bulk: true,
    script: 'dd if="$INPUT/bulk" of=bulk bs=1M status=none',
  },
  visible,
  { ...visible, name: 'unwatched', unwatched: true, subjectOnly: true },
  { ...fetching, name: 'one-file', served: 'hugeTree', script: 'cksum 57/3/42' },
  {
    ...fetching,
    name: 'one-mib',
    served: 'hugeFile',
    script: 'dd if=huge bs=1M skip=5120 count=1 status=none | cksum',
  },
  { ...grep, ...tenfold, name: 'grep-x10' },
  { ...find, ...tenfold, name: 'find-x10' },
  // On the small tree a round trip is a quarter of the time, so this shows how a walk compares as it goes on.
  { ...find, name: 'find-large', kind: 'read', served: 'largeTree', mainLinkOnly: true },
  { ...tar, ...tenfold, name: 'tar-x10', served: 'empty', input: 'largeArchive' },
];
