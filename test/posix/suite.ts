import { readdirSync, readFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { expect, test } from 'vitest';

/** Runs a bash script in a folder, rejects unless it succeeds, and resolves to what it printed. */
export type Shell = (script: string, folder: string) => Promise<string>;

const read = (...path: string[]) => readFileSync(join(import.meta.dirname, ...path), 'utf8');

/** Each is a bash script that needs only an empty working folder, and works for root and for anyone else. */
export const scenarios = readdirSync(join(import.meta.dirname, 'scenarios')).map((file) => ({
  name: basename(file, '.sh'),
  script: read('prelude.sh') + read('scenarios', file),
}));

const MAIN = [
  'tar',
  'git',
  'rsync',
  'sqlite',
  'hard-links',
  'symbolic-links',
  'modes',
  'times',
  'large-offset',
  'names',
];

/** For a slow set-up that differs in one part from another which gets them all. */
export const mainScenarios = scenarios.filter(({ name }) => MAIN.includes(name));

const SCENARIO_TIMEOUT_MS = 180_000;

/** Adds a test for each scenario, which runs in a folder of its own under the place's. */
export function testScenarios(place: () => { shell: Shell; folder: string }, chosen = scenarios): void {
  for (const { name, script } of chosen) {
    test(name, { timeout: SCENARIO_TIMEOUT_MS }, async () => {
      const { shell, folder } = place();
      const printed = await shell(`mkdir ${name} && cd ${name} || exit\n${script}\necho 'reached the end'`, folder);
      expect(printed).toMatch(/reached the end\n$/);
    });
  }
}

/** One line for each fact about a tree. Two trees with the same lines are identical. */
export async function manifest(shell: Shell, folder: string): Promise<string[]> {
  return (await shell(read('manifest.sh'), folder)).trimEnd().split('\n');
}
