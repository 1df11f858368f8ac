import { existsSync, readFileSync, statSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { inProject } from '../project';
import { asRoot, isRoot, run, succeeds } from './programs';

const electronPackage = inProject('node_modules', 'electron');
const DOWNLOAD_MILLISECONDS = 10 * 60_000;
const SET_USER_ID = 0o4000;

/** Looks where Electron's own package does, which would start a download if we asked it. */
export function installedElectron(): string | undefined {
  const pathFile = join(electronPackage, 'path.txt');
  const executable = existsSync(pathFile) ? readFileSync(pathFile, 'utf8') : 'electron';
  const path = join(process.env.ELECTRON_OVERRIDE_DIST_PATH || join(electronPackage, 'dist'), executable);
  return existsSync(path) ? path : undefined;
}

/** The official Electron, or the one that ELECTRON_OVERRIDE_DIST_PATH names. Says why when there is none. */
export function obtainElectron(): string | undefined {
  const installed = installedElectron();
  if (installed) return installed;
  if (process.env.ELECTRON_OVERRIDE_DIST_PATH) {
    console.log('The folder that ELECTRON_OVERRIDE_DIST_PATH names holds no Electron.');
    return undefined;
  }
  console.log('Downloading Electron.');
  if (succeeds([process.execPath, join(electronPackage, 'install.js')], { timeout: DOWNLOAD_MILLISECONDS })) {
    return installedElectron();
  }
  console.log('Electron could not be downloaded. To see why, run: npx install-electron');
  return undefined;
}

/** Chromium refuses to start as root with its sandbox. Everyone else keeps it. */
export const sandboxArguments = isRoot ? ['--no-sandbox'] : [];

/** The sandbox is built from user namespaces. Where those are closed, as on Ubuntu 24.04, its helper must be root's. */
export function prepareSandbox(electron: string): void {
  if (process.platform !== 'linux' || isRoot || succeeds(['unshare', '--user', '--map-root-user', 'true'])) return;
  const helper = join(dirname(electron), 'chrome-sandbox');
  const found = statSync(helper, { throwIfNoEntry: false });
  if (!found || (found.uid === 0 && found.mode & SET_USER_ID)) return;
  run(
    asRoot(['sh', '-c', 'chown root "$0" && chmod 4755 "$0"', helper], "make Chromium's sandbox helper setuid root"),
    `Chromium's sandbox needs ${helper} to belong to root, with mode 4755.`,
  );
}
