import { inProject } from '../project';
import { build } from '../setup/build';
import { runNodeIsolated } from '../setup/isolated';
import { shareNpmCache } from '../setup/npm-cache';
import { obtainTestElectron } from '../setup/test-electron';
import { main as installDependencies } from './dependencies';

const TEST_VARIABLES = ['FAULTS', 'ROUNDS', 'SEED', 'HISTORY', 'ON_DISK', 'SCREENS'];

/** `variables` names what else of the environment the run gets. */
export function runVitest(vitestArguments: string[], variables: string[] = []): Promise<number> {
  installDependencies();
  obtainTestElectron();
  build();
  return runNodeIsolated([inProject('node_modules', 'vitest', 'vitest.mjs'), 'run', ...vitestArguments], variables);
}

export function main(vitestArguments: string[]): Promise<number> {
  return runVitest(vitestArguments, [...shareNpmCache(), ...TEST_VARIABLES]);
}
