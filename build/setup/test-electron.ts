import { existsSync, mkdirSync, mkdtempSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { buildSync } from 'esbuild';
import { UserError } from '../../core/fs/user-error';
import { inProject } from '../project';
import { installedElectron, obtainElectron } from './electron';
import { spareElectrons, type SpareElectron } from './spare-electrons';

const REMEDY = 'Unpack an Electron release, and name its folder in ELECTRON_OVERRIDE_DIST_PATH.';

const folderOf = ({ version }: SpareElectron): string => inProject('.cache', `electron-${version}`);
const executableOf = (spare: SpareElectron): string => join(folderOf(spare), 'electron');

/** Says why when it cannot be had. */
function obtainSpare(spare: SpareElectron): boolean {
  if (existsSync(executableOf(spare))) return true;
  mkdirSync(dirname(folderOf(spare)), { recursive: true });
  const draft = mkdtempSync(`${folderOf(spare)}.draft-`);
  try {
    const executable = spare.fetch(draft);
    renameSync(executable, join(dirname(executable), 'electron'));
    renameSync(dirname(executable), folderOf(spare));
    return true;
  } catch (error) {
    if (!(error instanceof UserError)) throw error;
    console.log(`No Electron ${spare.version} from ${spare.origin}: ${error.message}`);
    return false;
  } finally {
    rmSync(draft, { recursive: true, force: true });
  }
}

function installDefaultApp(spare: SpareElectron): void {
  const folder = join(folderOf(spare), 'resources', 'app');
  buildSync({ entryPoints: { index: inProject('build', 'setup', 'default-app.ts') }, outdir: folder, format: 'cjs' });
  writeFileSync(join(folder, 'package.json'), JSON.stringify({ name: 'default-app', main: 'index.js' }));
}

/** Gets an Electron for tests and screenshots, and says which. */
export function obtainTestElectron(): void {
  const official = obtainElectron();
  if (official) return console.log(`Using Electron at ${official}.`);
  const spare = process.arch === 'x64' ? spareElectrons.find(obtainSpare) : undefined;
  if (!spare) throw new UserError('config', `The tests need Electron, and none could be fetched. ${REMEDY}`);
  console.log(`Using the fallback for tests: Electron ${spare.version} from ${spare.origin}, kept in .cache/.`);
  installDefaultApp(spare);
}

/** The executable that `obtainTestElectron` chose. */
export function testElectron(): string {
  const path = installedElectron() ?? spareElectrons.map(executableOf).find(existsSync);
  if (!path) throw new UserError('config', 'There is no Electron yet. `npm test` gets one.');
  return path;
}
