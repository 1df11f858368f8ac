import { spawnSync } from 'node:child_process';
import { UserError } from '../../core/fs/user-error';
import { projectRoot } from '../project';

/** Finds out now, with a remedy, what would otherwise fail in the middle of a mount. */
export function checkNativeModules(names: string[]): void {
  const load = 'try { require(process.argv[1]) } catch (error) { console.log(error.message); process.exitCode = 1 }';
  for (const name of names) {
    const { status, stdout } = spawnSync(process.execPath, ['-e', load, name], { cwd: projectRoot, encoding: 'utf8' });
    if (status === 0) continue;
    const cause = stdout.split('\n')[0] || 'it crashed';
    throw new UserError('config', `${name} does not load (${cause}). Delete node_modules, then try again.`);
  }
}
