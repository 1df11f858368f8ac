import { inProject } from '../project';
import { run } from './programs';

/** `npm run build`, without npm's banner. */
export function build(...targets: string[]): void {
  console.log('Building.');
  run([process.execPath, '--require', 'tsx/cjs', inProject('build', 'bundle.ts'), ...targets], 'The build failed.');
}
