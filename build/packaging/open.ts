import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { chromium, type Page } from 'playwright-core';
import { withDeadline } from '../../core/rpc/deadline';

const TIMEOUT_MS = 120_000;

export interface OpenApp {
  page: Page;
  /** Resolves when the app has ended. Its agent lives on, unless the signal lets it quit in good order. */
  kill: (signal?: NodeJS.Signals) => Promise<void>;
}

/** Starts a packaged app as it is, and drives its window from outside. */
export async function openPackagedApp(
  executable: string,
  env: NodeJS.ProcessEnv,
  args: string[] = [],
): Promise<OpenApp> {
  // A folder that no installer has set up has no setuid helper for the sandbox.
  const switches = [
    '--remote-debugging-port=0',
    '--disable-gpu',
    ...(process.platform === 'linux' ? ['--no-sandbox'] : []),
  ];
  const child = spawn(executable, [...switches, ...args], { env, stdio: ['ignore', 'ignore', 'pipe'] });
  const exited = once(child, 'exit');
  const kill: OpenApp['kill'] = async (signal = 'SIGKILL') => {
    child.kill(signal);
    await exited;
    child.stderr.destroy();
  };
  let output = '';
  const listening = new Promise<string>((resolve, reject) => {
    child.stderr.on('data', (chunk) => {
      const address = /DevTools listening on (ws:\S+)\s/.exec((output += String(chunk)))?.[1];
      if (address) resolve(address);
    });
    exited.then(() => reject(new Error(`The app ended at once:\n${output}`)), reject);
  });
  try {
    const address = await withDeadline(listening, TIMEOUT_MS, () => new Error(`The app did not start:\n${output}`));
    const [context] = (await chromium.connectOverCDP(address, { timeout: TIMEOUT_MS, noDefaults: true })).contexts();
    if (!context) throw new Error('The app has no browser context.');
    context.setDefaultTimeout(TIMEOUT_MS);
    return { page: context.pages()[0] ?? (await context.waitForEvent('page')), kill };
  } catch (error) {
    await kill();
    throw error;
  }
}
