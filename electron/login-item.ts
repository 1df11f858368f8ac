import { mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { homedir } from 'node:os';
import { dirname, join } from 'node:path';
import { app } from 'electron';
import { gridmountHome } from '../core/agent/paths';
import type { Log } from '../core/fs/log';
import type { AppStore } from './store';

const AT_LOGIN = '--at-login';

export function startedAtLogin(): boolean {
  return (
    process.argv.includes(AT_LOGIN) || (process.platform === 'darwin' && app.getLoginItemSettings().wasOpenedAtLogin)
  );
}

/** The Desktop Entry Specification quotes an argument, and then escapes the line as it does any string. */
function quoted(word: string): string {
  const inner = word.replace(/["`$\\]/g, '\\$&').replaceAll('\\', '\\\\');
  return `"${inner.replaceAll('%', '%%').replaceAll('\n', '\\n')}"`;
}

function setAutostartFile(wanted: boolean, args: string[]): void {
  const file = join(process.env.XDG_CONFIG_HOME || join(homedir(), '.config'), 'autostart', 'gridmount.desktop');
  if (!wanted) return rmSync(file, { force: true });
  const home = gridmountHome();
  const command = [
    ...(home ? ['env', `GRIDMOUNT_HOME=${home}`] : []),
    process.env.APPIMAGE ?? process.execPath,
    ...args,
  ];
  mkdirSync(dirname(file), { recursive: true });
  writeFileSync(file, `[Desktop Entry]\nType=Application\nName=Gridmount\nExec=${command.map(quoted).join(' ')}\n`);
}

function setLoginItem(wanted: boolean): void {
  const switches = process.argv.filter((word) => word === '--no-sandbox');
  const args = [...switches, ...(app.isPackaged ? [] : [app.getAppPath()]), AT_LOGIN];
  if (process.platform === 'linux') setAutostartFile(wanted, args);
  else app.setLoginItemSettings({ openAtLogin: wanted, args });
}

/** Has the system follow the preference. It is set at each start too, since the app may have moved. */
export function keepLoginItem(store: AppStore, log: Log): void {
  store.subscribe(({ preferences: now }, { preferences: before }) => {
    if (!now || now.startAtLogin === before?.startAtLogin) return;
    // An app with a home of its own must not take away the entry of the usual one, just by starting.
    if (!before && !now.startAtLogin && gridmountHome()) return;
    try {
      setLoginItem(now.startAtLogin);
    } catch (error) {
      log.error({ error }, 'Could not change whether the app starts at login');
    }
  });
}
