import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { arrivalTime, type Contents } from './arrival';
import { MIB } from './fixtures';
import type { Job } from './jobs';
import type { Reading } from './results';
import type { Mount, System } from './system';
import { now, timed, type Timing } from './timed';

/** What the job gives on the local disk. */
export interface Expected {
  output: string;
  contents?: Contents;
}

export interface Trial {
  job: Job;
  system: System;
  mount: Mount;
  /** The server's folder. */
  directory: string;
  input?: string;
  expected: Expected;
  limit: number;
  /** Whether other trials run at the same time. */
  crowded?: boolean;
  bytesFetched(): Promise<number>;
  record(measure: string, reading: Reading): void;
}

/** More than this before a job starts means that it does not start cold. */
const MAX_MOUNT_BYTES = MIB / 4;
const BRIEF_SECONDS = 2;
const QUIET_MS = 1500;
const READ_EVERYTHING = 'find . -type f -print0 | xargs -0 -P 32 -n 4 cat >/dev/null';

export function normalised({ normalise = (line) => line }: Job, output: string): string {
  return output.split('\n').filter(Boolean).map(normalise).filter(Boolean).sort().join('\n');
}

async function runChecked({ job, mount, limit, input, expected }: Trial): Promise<Timing | undefined> {
  const timing = await timed(mount, job.script, limit, input);
  if (timing && normalised(job, timing.output) !== expected.output) {
    throw new Error(`The output differs from the local disk's: ${timing.output.slice(-400)}`);
  }
  return timing;
}

function duration({ limit }: Trial, seconds: number | undefined): Reading {
  return seconds === undefined ? { value: limit, over: true } : { value: seconds };
}

async function read(trial: Trial): Promise<boolean> {
  if ((await trial.bytesFetched()) > MAX_MOUNT_BYTES) throw new Error('Mounting filled the cache, so it is not cold.');
  const cold = await runChecked(trial);
  trial.record('cold', duration(trial, cold?.seconds));
  return cold !== undefined;
}

/** Whatever runs beside a peer could slow a brief pass, so a peer keeps the best of several. */
async function warmSeconds(trial: Trial): Promise<number | undefined> {
  let best = (await runChecked(trial))?.seconds;
  if (!trial.crowded || best === undefined || best > BRIEF_SECONDS) return best;
  for (let pass = 0; pass < 3; pass++) {
    await sleep(1000);
    best = Math.min(best, (await runChecked(trial))?.seconds ?? best);
  }
  return best;
}

async function reread(trial: Trial): Promise<void> {
  const { mount, limit, record } = trial;
  // A system that is slow when cold may be the fastest when warm, so it gets help in filling its cache.
  if (!(await read(trial)) && !(await timed(mount, READ_EVERYTHING, limit * 2))) {
    throw new Error(`Its cache was not warm after another ${limit * 2} s.`);
  }
  const before = await mount.linkRequests?.();
  record('warm', duration(trial, await warmSeconds(trial)));
  if (before !== undefined) record('requests', { value: (await mount.linkRequests!()) - before });
}

async function write(trial: Trial): Promise<void> {
  const { mount, input, limit, directory, expected, record } = trial;
  if (input) await timed({ ...mount, path: input }, 'cat * >/dev/null', limit);
  const timing = await runChecked(trial);
  record('returns', duration(trial, timing?.seconds));
  const arrived = timing && (await arrivalTime(directory, expected.contents!, timing.began + limit));
  record('arrives', duration(trial, timing && arrived && Math.max(timing.seconds, arrived - timing.began)));
}

/** Counts from before the mount until the link falls quiet, so that fetching ahead is counted too. */
async function fetch(trial: Trial): Promise<void> {
  if (!(await runChecked(trial))) throw new Error(`It took over ${trial.limit} s.`);
  const deadline = now() + trial.limit;
  let [earlier, bytes] = [-Infinity, await trial.bytesFetched()];
  while (bytes - earlier > 1024 && now() < deadline) {
    await sleep(QUIET_MS);
    [earlier, bytes] = [bytes, await trial.bytesFetched()];
  }
  trial.record('bytes', { value: bytes, over: bytes - earlier > 1024 || undefined });
}

/** Gridmount is judged by the slowest of three changes. A peer may take the whole limit over one. */
async function notice(trial: Trial): Promise<void> {
  const { job, system, mount, directory, limit } = trial;
  if (!(await timed(mount, job.script, limit, 'first'))) throw new Error('The file could not be read.');
  let slowest = 0;
  for (const text of ['the second', 'and the third', 'at last the fourth'].slice(0, system.role === 'peer' ? 1 : 3)) {
    const changed = sleep(500).then(() => (writeFileSync(join(directory, 'note'), `${text}\n`), now()));
    const [seen, changedAt] = await Promise.all([timed(mount, job.script, limit + 1, text), changed]);
    if (!seen) return trial.record('delay', duration(trial, undefined));
    slowest = Math.max(slowest, seen.began + seen.seconds - changedAt);
  }
  trial.record('delay', { value: slowest });
}

export async function measure(trial: Trial): Promise<void> {
  const { job, mount, system } = trial;
  await { read, reread, write, fetch, notice }[job.kind](trial);
  if (job.subjectOnly && mount.peakResidentBytes) trial.record('memory', { value: mount.peakResidentBytes() });
  if (system.role !== 'baseline' && (await trial.bytesFetched()) === 0) throw new Error('It did not use the link.');
}
