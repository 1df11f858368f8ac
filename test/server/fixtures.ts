import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import type { Identity } from '../../core/fs/file-system';
import { silentLog } from '../../core/fs/log';
import { dial } from '../../core/link/dial';
import { openDirectory, type DirectoryOptions } from '../../core/server/directory/open-directory';
import { startServerProxy, type ServerProxyOptions } from '../../core/server/proxy';
import { Workbench } from '../contract/workbench';
import { scratch } from '../support/scratch';

export const user = (uid: number, gid = uid, ...groups: number[]): Identity => ({ uid, gid, groups });
export const ROOT = user(0);

/** A folder to export, one beside it that must stay out of reach, and a state directory. */
export function makeSite(top = scratch()) {
  const [folder, outside, stateDirectory] = ['export', 'export-not', 'state'].map((name) => join(top, name));
  for (const path of [folder, outside, stateDirectory]) mkdirSync(path);
  return {
    top,
    folder,
    outside,
    stateDirectory,
    path: (...names: string[]) => join(folder, ...names),
    config(name: string, text: string | Buffer) {
      writeFileSync(join(top, name), text);
      return join(top, name);
    },
  };
}

export type Site = ReturnType<typeof makeSite>;

/** The directory backend as root uses it, until the test ends or `close` is called. */
export async function openSite(site: Site, options: Partial<DirectoryOptions> = {}) {
  const { folder: path, stateDirectory } = site;
  const opened = await openDirectory({ path, stateDirectory, log: silentLog, ...options });
  onTestFinished(opened.close);
  return Object.assign(new Workbench({ ...opened, caller: ROOT }), { close: opened.close });
}

export function startProxy(site: Site, options: Partial<ServerProxyOptions> = {}) {
  const { folder: directory, stateDirectory } = site;
  return startServerProxy({ source: { directory }, keys: 'none', port: 0, stateDirectory, log: silentLog, ...options });
}

/** Mounts a path over TCP. The caller closes it. */
export async function connect(port: number, path: string, caller: Identity, key?: Buffer) {
  const remote = await dial({ scheme: 'gridmount', host: '127.0.0.1', port, path }, { key, identity: caller });
  return Object.assign(new Workbench({ ...remote, caller }), { close: remote.close });
}
