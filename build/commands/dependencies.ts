import { UserError } from '../../core/fs/user-error';
import { dependencies } from '../../package.json';
import { checkNativeModules } from '../setup/native-modules';
import { testNeeds } from '../setup/needs';
import { installSystemPackages } from '../setup/system-packages';

/** Installs the packages that the checks and the tests need. */
export function main(): number {
  if (process.platform !== 'linux') throw new UserError('config', 'The tests need Linux, for FUSE and namespaces.');
  installSystemPackages(testNeeds, 'testing');
  checkNativeModules(Object.keys(dependencies));
  return 0;
}
