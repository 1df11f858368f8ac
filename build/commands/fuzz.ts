import { randomInt } from 'node:crypto';
import { readdirSync, readFileSync } from 'node:fs';
import { inProject } from '../project';
import { runVitest } from './test';

/** `npm run fuzz -- [FILE...]` runs the files that have property tests, with many more cases than `npm test` does. */
export function main(chosen: string[]): Promise<number> {
  process.env.FUZZ_SEED ??= String(randomInt(2 ** 31));
  console.log(`To repeat this run: FUZZ_SEED=${process.env.FUZZ_SEED} npm run fuzz`);
  const all = readdirSync(inProject('test'), { recursive: true, encoding: 'utf8' })
    .map((file) => inProject('test', file))
    .filter((file) => file.endsWith('.test.ts') && readFileSync(file, 'utf8').includes("from 'fast-check'"));
  return runVitest(['--testTimeout=0', ...(chosen.length > 0 ? chosen : all)], ['FUZZ_SEED', 'FUZZ_SECONDS']);
}
