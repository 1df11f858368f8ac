import { existsSync } from 'node:fs';
import { mkdir, rename, rm, writeFile } from 'node:fs/promises';
import { homedir } from 'node:os';
import { dirname, join } from 'node:path';
import type { Log } from '../fs/log';
import { readKeyList, writeNewKeyFile } from '../link/keys';
import { startServerProxy } from '../server/proxy';
import { locate } from './mounting/mount-table';
import { gridmountHome, type GridmountPaths } from './paths';
import type { Params } from './schema';

const LOOPBACK = '127.0.0.1';

function demoPlaces({ state }: GridmountPaths): { files: string; keyFile: string; serverState: string } {
  const demo = join(state, 'demo');
  return { files: join(demo, 'files'), keyFile: join(demo, 'session.key'), serverState: join(demo, 'server') };
}

function sampleFiles(serverFolder: string): Record<string, string> {
  const samples = Array.from({ length: 200 }, (_, step) => {
    const seconds = step / 10;
    return `${seconds.toFixed(1)},${(Math.exp(-seconds / 8) * Math.cos(2 * seconds)).toFixed(4)}\n`;
  });
  return {
    'README.md': [
      '# The demo workspace',
      '',
      'This folder is mounted from a Gridmount server proxy that runs on this computer, over an encrypted link.',
      'Work in it with any program. Your changes are saved locally at once, and then sent to the server.',
      '',
      "The server's own copy is in:",
      '',
      `    ${serverFolder}`,
      '',
      'Change a file there, and it changes here too.',
      '',
    ].join('\n'),
    'data/oscillator.csv': `seconds,displacement\n${samples.join('')}`,
    'notes/plan.txt': 'Fit the decay constant to data/oscillator.csv.\nRepeat the run with a heavier mass.\n',
  };
}

/** The samples appear whole, and only once: what the user does to them afterwards stays. */
async function createSamples(folder: string): Promise<void> {
  const draft = `${folder}.new`;
  await rm(draft, { recursive: true, force: true });
  for (const [path, content] of Object.entries(sampleFiles(folder))) {
    await mkdir(dirname(join(draft, path)), { recursive: true });
    await writeFile(join(draft, path), content);
  }
  await rename(draft, folder);
}

/** Makes what is missing of the sample folder and its key, and returns the settings that lead to them. */
export async function prepareDemo(paths: GridmountPaths): Promise<Pick<Params<'add'>, 'url' | 'mountPoint' | 'key'>> {
  const { files, keyFile } = demoPlaces(paths);
  if (!existsSync(files)) await createSamples(files);
  if (!existsSync(keyFile)) await writeNewKeyFile(keyFile);
  const { realPath } = await locate(files);
  return {
    url: `gridmount://${LOOPBACK}${realPath.split('/').map(encodeURIComponent).join('/')}`,
    mountPoint: join(gridmountHome() ?? join(homedir(), 'Gridmount'), 'Demo'),
    key: { source: 'file', path: keyFile },
  };
}

/** Takes any free port, so the demo's address in the settings has none. */
export async function startDemoServer(
  paths: GridmountPaths,
  log: Log,
): Promise<{ port: number; close(): Promise<void> }> {
  await prepareDemo(paths);
  const { files, keyFile, serverState } = demoPlaces(paths);
  return startServerProxy({
    source: { directory: (await locate(files)).realPath },
    keys: await readKeyList(keyFile),
    host: LOOPBACK,
    port: 0,
    stateDirectory: serverState,
    log,
  });
}
