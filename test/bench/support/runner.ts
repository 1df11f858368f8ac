import { cpus } from 'node:os';
import { setTimeout as sleep } from 'node:timers/promises';
import { forEachConcurrently } from '../../../core/fs/concurrency';
import { Teardown } from '../../posix/setups';
import { run, succeed } from '../../support/gridmount-shell';
import { makeScratch, removeScratch } from '../../support/scratch';
import { contentsOf } from './arrival';
import { Fixtures } from './fixtures';
import type { Job } from './jobs';
import { type OpenLink, openLink } from './link';
import { type Expected, measure, normalised, type Trial } from './measure';
import type { Case } from './plan';
import type { Results } from './results';
import { timedIn } from './timed';

/** A job is busiest as it starts, so those that run side by side start apart. */
const STAGGER_MS = 300;

function scratchUntil(teardown: Teardown): string {
  const folder = makeScratch();
  teardown.add(() => removeScratch(folder));
  return folder;
}

function processorTimes(): { idle: number; all: number } {
  const sum = (numbers: number[]) => numbers.reduce((total, number) => total + number, 0);
  const times = cpus().map((cpu) => cpu.times);
  return { idle: sum(times.map(({ idle }) => idle)), all: sum(times.flatMap((time) => Object.values(time))) };
}

function keyOf({ link, system, job }: Case) {
  return { link: link.name, system: system.name, job: job.name };
}

/** Gives every case a folder, a server, a link and a mount of its own, and adds what it measures to the results. */
export class Runner {
  private readonly finalTeardown = new Teardown();
  private readonly fixtures = new Fixtures(scratchUntil(this.finalTeardown));
  private readonly expectations = new Map<Job, Promise<Expected>>();

  constructor(private readonly results: Results) {}

  /** Nothing is set up or torn down while anything is timed. */
  async run(batch: Case[]): Promise<void> {
    const teardown = new Teardown();
    const trials = new Map<Case, Trial>();
    try {
      await forEachConcurrently(batch, 3, (one) =>
        this.notingFailure(one, async () => trials.set(one, await this.prepare(one, teardown))),
      );
      const before = processorTimes();
      await Promise.all(
        [...trials].map(async ([one, trial], index) => {
          await sleep(index * STAGGER_MS);
          await this.notingFailure(one, () => measure({ ...trial, crowded: batch.length > 1 }));
        }),
      );
      const after = processorTimes();
      if (batch.length > 1) this.results.idleShares.push((after.idle - before.idle) / (after.all - before.all));
    } finally {
      await teardown.run().catch((error) => console.log(`Tidying up failed: ${error.message}`));
    }
  }

  close(): Promise<void> {
    return this.finalTeardown.run();
  }

  private async notingFailure(one: Case, work: () => Promise<unknown>): Promise<void> {
    try {
      await work();
    } catch (error) {
      this.results.failures.push({ ...keyOf(one), message: (error as Error).message.trim() });
    }
  }

  private async prepare(one: Case, teardown: Teardown): Promise<Trial> {
    const { link, system, job } = one;
    if (!this.expectations.has(job)) this.expectations.set(job, this.rehearse(job));
    const expected = await this.expectations.get(job)!;
    const { directory, input } = await this.stage(job, teardown);
    // Otherwise the first fsync of the job would pay for writing out the fixtures.
    await succeed(run(['sync', '--file-system', directory]));
    let opened: OpenLink | undefined;
    const mount = await system.mount({
      directory,
      folder: scratchUntil(teardown),
      unwatched: job.unwatched ?? false,
      through: async (port) => (opened = teardown.closing(await openLink(link, port))).port,
      teardown,
      finalTeardown: this.finalTeardown,
    });
    return {
      job,
      system,
      mount,
      directory,
      input,
      expected,
      limit: this.results.limit,
      bytesFetched: async () => (await opened?.bytesFetched()) ?? 0,
      record: (measure, reading) => this.results.samples.push({ ...keyOf(one), measure, ...reading }),
    };
  }

  private async stage(job: Job, teardown: Teardown): Promise<{ directory: string; input?: string }> {
    const input = job.input && (await this.fixtures.get(job.input));
    if (job.kind !== 'write' && !job.dirties) return { directory: await this.fixtures.get(job.served), input };
    const directory = scratchUntil(teardown);
    await this.fixtures.derive(job.served, 'cp -a . "$TO"', directory);
    return { directory, input };
  }

  /** Runs the job on the local disk, to learn the right result. */
  private async rehearse(job: Job): Promise<Expected> {
    if (job.kind === 'notice') return { output: '' };
    const teardown = new Teardown();
    try {
      const { directory, input } = await this.stage(job, teardown);
      const timing = await timedIn(directory, job.script, input);
      const contents = job.kind === 'write' ? contentsOf(directory, job.volatile) : undefined;
      return { output: normalised(job, timing.output), contents };
    } finally {
      await teardown.run();
    }
  }
}
