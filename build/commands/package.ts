import { inProject } from '../project';
import { build } from '../setup/build';
import { run } from '../setup/programs';

/** Makes this system's packages in release/. The arguments are electron-builder's. */
export function main(args: string[]): number {
  build();
  const builder = inProject('node_modules', 'electron-builder', 'cli.js');
  const options = ['--config', 'build/packaging/config.ts', '--publish', 'never'];
  run([process.execPath, builder, ...options, ...args], 'electron-builder failed: see above.');
  return 0;
}
