// `npm run screenshot` runs this, to picture the real app with real mounts for the README.
import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { inProject } from '../../build/project';
import { DEFAULT_PORT } from '../../core/link/address';
import { testSession, untilState } from '../support/desktop-session';
import { testServer } from '../support/gridmount';
import { run, succeed } from '../support/gridmount-shell';
import { requirePrivateNamespace } from '../support/namespace';
import { startRelay } from '../support/relay';

const HOST = 'login.hpc.example';

/** In our own mount namespace, gives loopback a cluster's name and /srv a cluster's folders. */
async function disguiseAsCluster(folder: string) {
  requirePrivateNamespace();
  writeFileSync(join(folder, 'hosts'), `127.0.0.1 localhost ${HOST}\n`);
  await succeed(run(['mount', '--bind', join(folder, 'hosts'), '/etc/hosts']));
  await succeed(run(['mount', '-t', 'tmpfs', 'cluster', '/srv']));
}

test('docs/screenshot.png', { timeout: 300_000 }, async () => {
  const { desktop, client, launch } = await testSession({ tray: false, keyring: false });
  await disguiseAsCluster(desktop.env.XDG_RUNTIME_DIR);
  desktop.env.HOME = client.folder;

  async function add(name: string, directory: string, port: number, ...options: string[]) {
    mkdirSync(directory, { recursive: true });
    const server = await testServer({ directory });
    const link = await startRelay({ target: server.port, port, roundTripMs: 40, megabitsPerSecond: 24 });
    onTestFinished(() => link.close());
    const folder = join(client.folder, 'Gridmount', name);
    await client.ok('add', name, server.urlVia(port, HOST), '--at', folder, '--key-file', server.keyFile, ...options);
    return { link, folder };
  }
  const runs = await add('simulations', '/srv/scratch/ada', DEFAULT_PORT, '--cache-size', '1000000000');
  await add('thesis', '/srv/home/ada/thesis', DEFAULT_PORT + 1);
  await add('lab archive', '/srv/projects/optics', DEFAULT_PORT + 2);
  for (const name of ['thesis', 'simulations']) await client.ok('mount', name);
  await client.shell('head -c 36M /dev/urandom > mesh.h5', '/srv/scratch/ada');
  await client.ok('refresh', 'simulations');
  await client.shell(
    'for n in $(seq 8); do dd if=mesh.h5 of=/dev/null iflag=direct bs=1M status=none; done',
    runs.folder,
  );

  const { page } = await launch(['--force-device-scale-factor=1.5']);
  await untilState(page, 'simulations', 'Up to date');
  await client.shell(
    'for n in $(seq 10); do dd if=/dev/urandom of=run-$n.h5 bs=1M count=12 status=none; done',
    runs.folder,
  );
  await page.getByText('run-5.h5').waitFor();
  await page.getByText('run-5.h5').waitFor({ state: 'detached', timeout: 120_000 });
  expect((await page.screenshot({ path: inProject('docs', 'screenshot.png') })).length).toBeGreaterThan(0);
});
