import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { Client, ordinaryAccount, startServer } from '../support/gridmount';
import { shell } from '../support/gridmount-shell';
import { startGanesha } from '../support/ganesha';
import { startKernelNfsd } from '../support/guest-nfsd';
import { guestShell, serveGanesha, serveUpstream, Teardown } from './setups';
import { mainScenarios, manifest, scenarios, type Shell, testScenarios } from './suite';

interface Setup {
  client: Client;
  mountPoint: string;
  /** Where the server keeps its copy, and how to look there. */
  server: { directory: string; shell: Shell };
}

async function overDirectory(teardown: Teardown, asUser: boolean, ...options: string[]): Promise<Setup> {
  const account = asUser ? teardown.closing(await ordinaryAccount()) : undefined;
  const server = teardown.closing(await startServer({ account }));
  const client = teardown.closing(new Client({ account }));
  return { client, mountPoint: await client.mount('work', server, ...options), server: { ...server, shell } };
}

async function overServer(teardown: Teardown, server: { url: string; directory: string }, serverShell: Shell = shell) {
  const client = teardown.closing(new Client());
  return { client, mountPoint: await client.mount('work', server), server: { ...server, shell: serverShell } };
}

const smoke = scenarios.filter(({ name }) => ['tar', 'git', 'names', 'rename'].includes(name));

const setups: [string, (teardown: Teardown) => Promise<Setup>, typeof scenarios?][] = [
  ['as root', (teardown) => overDirectory(teardown, false)],
  ['as an ordinary user', (teardown) => overDirectory(teardown, true)],
  ['in write-through mode', (teardown) => overDirectory(teardown, true, '--write-through'), mainScenarios],
  [
    'straight against Ganesha',
    async (teardown) => overServer(teardown, teardown.stopping(await startGanesha())),
    mainScenarios,
  ],
  ['with Ganesha behind the server proxy', async (teardown) => overServer(teardown, await serveGanesha(teardown))],
  [
    "with the kernel's nfsd behind the server proxy",
    async (teardown) => {
      const nfsd = teardown.stopping(await startKernelNfsd());
      return overServer(teardown, await serveUpstream(teardown, nfsd), guestShell(nfsd.guest));
    },
    smoke,
  ],
];

for (const [title, setUp, chosen] of setups) {
  describe(`a FUSE workspace ${title}`, () => {
    const teardown = new Teardown();
    let setup: Setup;
    beforeAll(async () => void (setup = await setUp(teardown)), 120_000);
    afterAll(() => teardown.run());

    testScenarios(() => ({ shell: setup.client.shell, folder: setup.mountPoint }), chosen);

    test("after quit the server's copy is identical", { timeout: 180_000 }, async () => {
      const { client, mountPoint, server } = setup;
      const seen = await manifest(client.shell, mountPoint);
      expect(await client.ok('quit')).not.toContain('conflict');
      expect(await client.mountPoints()).toEqual([]);
      expect(seen.length).toBeGreaterThan(100);
      expect(await manifest(server.shell, server.directory)).toEqual(seen);
    });
  });
}
