// Gridmount beside the local disk and its peers: the same jobs through the same link.
import { mkdirSync, writeFileSync } from 'node:fs';
import { cpus, release, totalmem } from 'node:os';
import { dirname, resolve } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { formatBytes } from '../../core/fs/amounts';
import { type Case, readPlan } from './support/plan';
import { report } from './support/report';
import { type Results, RESULTS_VERSION } from './support/results';
import { Runner } from './support/runner';

function describeMachine(): string {
  const hardware = `${cpus().length} × ${cpus()[0].model}, ${formatBytes(totalmem())} of memory`;
  return `${hardware}, Linux ${release()}, Node ${process.versions.node}`;
}

function describeBatch(batch: Case[]): string {
  const [{ link, system, job }] = batch;
  return `${link.label}: ${batch.length > 1 ? `${batch.length} jobs of peers, side by side` : `${job.name}, ${system.label}`}`;
}

test('Gridmount and its peers', { timeout: 0 }, async () => {
  const { systems, links, limit, batches } = readPlan();
  const file = resolve(process.env.RESULTS ?? 'bench-results/peers.json');
  const results: Results = {
    version: RESULTS_VERSION,
    date: new Date().toISOString().slice(0, 10),
    machine: describeMachine(),
    limit,
    links,
    systems,
    samples: [],
    failures: [],
    idleShares: [],
  };
  const runner = new Runner(results);
  onTestFinished(() => runner.close());
  mkdirSync(dirname(file), { recursive: true });
  for (const [index, batch] of batches.entries()) {
    console.log(`[${index + 1}/${batches.length}] ${describeBatch(batch)}`);
    await runner.run(batch);
    // After every batch, so that an interrupted run keeps what it has.
    writeFileSync(file, `${JSON.stringify(results, undefined, 1)}\n`);
  }
  console.log(`\n${report(results)}\nThe samples are in ${file}.`);

  const peers = systems.filter(({ role }) => role === 'peer').map(({ name }) => name);
  expect(results.failures.filter(({ system }) => !peers.includes(system))).toEqual([]);
});
