/** One line of the report, and what Gridmount must reach there at 40 ms. */
export interface Row {
  label: string;
  job: string;
  measure: string;
  unit: 'seconds' | 'bytes' | 'count';
  /** Times as fast as the fastest peer. */
  faster?: number;
  atMost?: number;
  /** The job on the small tree, which this one may take at most ten times as long as. */
  tenfoldOf?: string;
}

const MAX_FETCHED_BYTES = 8 * 1024 * 1024;
const POLL_SECONDS = 5;
export const MAX_RESIDENT_BYTES = 300e6;

function time(label: string, job: string, measure: string, target: Partial<Row> = {}): Row {
  return { label, job, measure, unit: 'seconds', ...target };
}

function writing(label: string, job: string, returns?: number, arrives?: number): Row[] {
  return [
    time(`${label}, returns`, job, 'returns', { faster: returns }),
    time(`${label}, on the server`, job, 'arrives', { faster: arrives }),
  ];
}

function walking(label: string, job: string): Row[] {
  return [
    time(`${label}, cold`, job, 'cold', { faster: 20 }),
    time(`${label}, warm`, job, 'warm', { faster: 3 }),
    { label: `${label}, warm: link requests`, job, measure: 'requests', unit: 'count', atMost: 0 },
  ];
}

function tenfold(label: string, job: string, measures: Record<string, string>): Row[] {
  const [large, name] = [`${job}-x10`, `Tenfold tree: ${label}`];
  return [
    ...Object.entries(measures).map(([measure, how]) => time(`${name}, ${how}`, large, measure, { tenfoldOf: job })),
    { label: `${name}, agent's peak memory`, job: large, measure: 'memory', unit: 'bytes', atMost: MAX_RESIDENT_BYTES },
  ];
}

const fetched = { measure: 'bytes', unit: 'bytes', atMost: MAX_FETCHED_BYTES } as const;

export const ROWS: Row[] = [
  ...walking('grep -r', 'grep'),
  ...walking('find -ls', 'find'),
  time('find -ls of 3,000 files, cold', 'find-large', 'cold', { faster: 20 }),
  ...writing('tar x', 'tar', 5, 15),
  time('git status, cold', 'status', 'cold', { faster: 5 }),
  time('git status, warm', 'status', 'warm', { faster: 5 }),
  ...writing('git clone', 'clone', 5),
  ...writing('Edit and rebuild', 'rebuild', 5),
  ...writing('PostMark', 'postmark', 5),
  time('Read 128 MiB, cold', 'read', 'cold', { faster: 1 }),
  ...writing('Write 128 MiB', 'write', undefined, 1),
  time('A change is visible', 'visible', 'delay', { atMost: 1 }),
  time('A change is visible, unwatched', 'unwatched', 'delay', { atMost: POLL_SECONDS }),
  { ...fetched, label: 'Fetched for 1 of 100,000 files', job: 'one-file' },
  { ...fetched, label: 'Fetched for 1 MiB of 10 GiB', job: 'one-mib' },
  ...tenfold('grep -r', 'grep', { cold: 'cold', warm: 'warm' }),
  ...tenfold('find -ls', 'find', { cold: 'cold', warm: 'warm' }),
  ...tenfold('tar x', 'tar', { returns: 'returns', arrives: 'on the server' }),
];

export function verdictOf(value: number, atMost: number): string {
  return value <= atMost ? 'met' : 'MISSED';
}
