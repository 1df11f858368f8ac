import assert from 'node:assert/strict';
import { execFileSync, spawnSync } from 'node:child_process';
import { mkdtempSync, readdirSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { UserError } from '../../core/fs/user-error';
import { dependencies, version } from '../../package.json';
import { openPackagedApp } from '../packaging/open';
import { inProject } from '../project';

const TIMEOUT_MS = 120_000;

function unpackedFolder(): string {
  const name = readdirSync(inProject('release')).find((one) => /-unpacked$|^mac(-\w+)?$/.test(one));
  if (!name) throw new UserError('not-found', 'There is no packaged app in release/. Run "npm run package" first.');
  return inProject('release', name);
}

function layoutOf(folder: string): { runtime: string; resources: string } {
  const contents = join(folder, 'Gridmount.app', 'Contents');
  if (process.platform === 'darwin')
    return { runtime: join(contents, 'MacOS', 'Gridmount'), resources: join(contents, 'Resources') };
  const runtime = join(folder, process.platform === 'win32' ? 'Gridmount.exe' : 'gridmount-app');
  return { runtime, resources: join(folder, 'resources') };
}

/** Checks a packaged app with no server and no mount, so that it runs on every system. */
export async function main([folder]: string[]): Promise<number> {
  const { runtime, resources } = layoutOf(folder ? resolve(folder) : unpackedFolder());
  const home = mkdtempSync(join(tmpdir(), 'gridmount-smoke-'));
  const env = { ...process.env, GRIDMOUNT_HOME: home };
  const gridmount = (...args: string[]): string => {
    const [launcher, shell] = [join(resources, 'bin', 'gridmount'), process.platform === 'win32'];
    const options = { env, shell, encoding: 'utf8', timeout: TIMEOUT_MS } as const;
    const { stdout, stderr } = spawnSync(shell ? `"${launcher}.cmd"` : launcher, args, options);
    return stdout || stderr;
  };
  try {
    assert.equal(gridmount('--version').trim(), version);
    const modules = Object.keys(dependencies).map((name) => join(resources, 'app.asar', 'node_modules', name));
    const load = 'process.argv.slice(1).forEach((path) => require(path))';
    execFileSync(runtime, ['-e', load, ...modules], {
      env: { ...env, ELECTRON_RUN_AS_NODE: '1' },
      timeout: TIMEOUT_MS,
    });
    assert.match(gridmount('add', 'smoke', 'ssh://cluster.invalid/~', '--at', 'never-mounted'), /^Added/);

    const app = await openPackagedApp(runtime, env);
    await app.page.getByText('smoke', { exact: true }).first().waitFor().finally(app.kill);
    console.log('The command line, the native modules, the agent and the window all work.');
    return 0;
  } finally {
    gridmount('quit');
    rmSync(home, { recursive: true, force: true, maxRetries: 10 });
  }
}
