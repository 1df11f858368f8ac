// `npm run bench:report -- CHART.svg RESULTS.json...` draws the chart, and prints the tables as Markdown.
import { readFileSync, writeFileSync } from 'node:fs';
import { chart } from './chart';
import { report } from './report';
import { type Results, RESULTS_VERSION } from './results';

function readResults(file: string): Results {
  const results = JSON.parse(readFileSync(file, 'utf8'));
  if (results.version !== RESULTS_VERSION)
    throw new Error(`${file} does not hold results of version ${RESULTS_VERSION}.`);
  return results;
}

function eachOnce<T extends { name: string }>(items: T[]): T[] {
  return [...new Map(items.map((item) => [item.name, item])).values()];
}

/** Puts together a measurement that was taken in parts, such as one link at a time. */
function merge(first: Results, next: Results): Results {
  if (first.machine !== next.machine) throw new Error('These results come from different machines.');
  return {
    ...first,
    links: eachOnce([...first.links, ...next.links]),
    systems: eachOnce([...first.systems, ...next.systems]),
    samples: [...first.samples, ...next.samples],
    failures: [...first.failures, ...next.failures],
    idleShares: [...first.idleShares, ...next.idleShares],
  };
}

try {
  const [chartFile, ...files] = process.argv.slice(2);
  if (!chartFile?.endsWith('.svg') || files.length === 0) {
    throw new Error('Usage: npm run bench:report -- CHART.svg RESULTS.json...');
  }
  const results = files.map(readResults).reduce(merge);
  process.stdout.write(report(results));
  writeFileSync(chartFile, chart(results));
} catch (error) {
  console.error((error as Error).message);
  process.exitCode = 1;
}
