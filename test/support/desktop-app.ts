import { once } from 'node:events';
import { _electron, type ElectronApplication, type Page } from 'playwright-core';
import { projectRoot } from '../../build/project';
import { sandboxArguments } from '../../build/setup/electron';
import { testElectron } from '../../build/setup/test-electron';
import type { Desktop } from './desktop';

export interface App {
  electron: ElectronApplication;
  page: Page;
  pid: number;
  /** The exit code. */
  exited: Promise<number | null>;
  /** Ends the app at once, as a crash would. The agent lives on. */
  kill(): Promise<void>;
}

/** Opens the built app in real Electron. */
export async function launchApp(desktop: Desktop, gridmountHome: string, args: string[] = []): Promise<App> {
  const electron = await _electron.launch({
    executablePath: testElectron(),
    args: [...sandboxArguments, '--disable-gpu', projectRoot, ...args],
    env: { ...desktop.env, GRIDMOUNT_HOME: gridmountHome },
    colorScheme: null,
    timeout: 60_000,
  });
  const child = electron.process();
  const exited = once(child, 'exit').then(([code]) => code);
  const kill = async () => {
    child.kill('SIGKILL');
    await exited;
  };
  const page = await electron.firstWindow();
  page.setDefaultTimeout(60_000);
  return { electron, page, pid: child.pid!, exited, kill };
}
