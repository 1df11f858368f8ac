import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { type Server, startServer } from '../support/gridmount';
import { PROJECT } from '../support/gridmount-account';
import { shell } from '../support/gridmount-shell';
import { HOST_ADDRESS, startGuest } from '../support/guest';
import { guestShell, serveGanesha, Teardown } from './setups';
import { mainScenarios, manifest, scenarios, type Shell, testScenarios } from './suite';

const MOUNT_POINT = '/mnt/work';
const SLOW = { timeout: 180_000 };

/** Boots a guest whose own agent mounts the server's folder through the guest kernel's NFS client. */
async function mountInGuest(teardown: Teardown, server: Server): Promise<Shell> {
  const guest = await startGuest({ forward: [server.port] });
  teardown.add(guest.kill);
  const inGuest = guestShell(guest, {
    NODE: process.execPath,
    CLI: join(PROJECT, 'dist/gridmount.js'),
    GRIDMOUNT_HOME: '/mnt/home',
    URL: server.urlVia(server.port, HOST_ADDRESS),
    KEY: server.keyFile,
  });
  const withCommand: Shell = (script, folder) => inGuest(`gridmount() { "$NODE" "$CLI" "$@"; }\n${script}`, folder);
  await withCommand(`gridmount add work "$URL" --at ${MOUNT_POINT} --key-file "$KEY" --via nfs`, '/');
  await withCommand('gridmount mount work', '/');
  return withCommand;
}

interface Setup {
  server: Server;
  sh: Shell;
}

function testAgentSide(setup: () => Setup): void {
  const onServer = (name: string) => readFileSync(join(setup().server.directory, name), 'utf8');

  test('sync sends what the kernel still holds of an open file', SLOW, async () => {
    // Closing any copy of the descriptor would flush it, so the writer stays apart and waits.
    const script = `
      mkfifo /run/written /run/done
      perl -e 'open F, ">held"; syswrite F, "dirty"; open W, ">/run/written"; close W; open D, "</run/done"' &
      cat /run/written; gridmount sync work >/dev/null`;
    await setup().sh(script, MOUNT_POINT);
    expect(onServer('held')).toBe('dirty');
    await setup().sh(': >/run/done', '/');
  });

  test('an open file carries on after the agent is killed', SLOW, async () => {
    const script = `
      pid=$(gridmount status --json | sed -n 's/.*"agentPid": \\([0-9]*\\).*/\\1/p')
      mkfifo /run/opened /run/killed
      perl -e 'open F, ">", $ARGV[0]; syswrite F, "before\\n"; open O, ">/run/opened"; close O; open K, "</run/killed";
        syswrite F, "after\\n" or die $!; close F or die $!' ${MOUNT_POINT}/survivor &
      writer=$!
      cat /run/opened
      kill -9 "$pid"
      : >/run/killed
      gridmount status
      wait $writer
      gridmount sync work`;
    expect(await setup().sh(script, '/')).toMatch(/work: (mounted|syncing)/);
    expect(onServer('survivor')).toBe('before\nafter\n');
  });

  test('another local user can neither use the mount nor mount it again', SLOW, async () => {
    const script = `
      echo open >${MOUNT_POINT}/public; chmod 666 ${MOUNT_POINT}/public
      other() { setpriv --reuid=1000 --regid=1000 --clear-groups "$@"; }
      other cat ${MOUNT_POINT}/public || true
      path=$(findmnt -n -o SOURCE ${MOUNT_POINT} | cut -d: -f2)
      port=$(echo "$path" | cut -d- -f3)
      other nfs-ls "nfs://127.0.0.1$path?nfsport=$port&mountport=$port" || true`;
    expect(await setup().sh(script, '/')).toMatch(/public: Permission denied[^]*MNT3ERR_ACCES/);
  });
}

const setups: [string, (teardown: Teardown) => Promise<Server>, typeof testAgentSide?][] = [
  ['over a directory', async (teardown) => teardown.closing(await startServer()), testAgentSide],
  ['with Ganesha behind the server proxy', serveGanesha],
];

for (const [title, serve, moreTests] of setups) {
  describe(`a workspace mounted by the kernel's NFS client, ${title}`, () => {
    const teardown = new Teardown();
    let setup: Setup;
    beforeAll(async () => {
      const server = await serve(teardown);
      setup = { server, sh: await mountInGuest(teardown, server) };
    }, SLOW.timeout);
    afterAll(() => teardown.run());

    testScenarios(() => ({ shell: setup.sh, folder: MOUNT_POINT }), moreTests ? scenarios : mainScenarios);
    moreTests?.(() => setup);

    test("after quit the server's copy is identical", SLOW, async () => {
      const seen = await manifest(setup.sh, MOUNT_POINT);
      expect(await setup.sh('gridmount quit; findmnt -t nfs || true', '/')).toMatch(
        /^(Sending.*\n)*Gridmount has stopped.\n$/,
      );
      expect(seen.length).toBeGreaterThan(100);
      expect(await manifest(shell, setup.server.directory)).toEqual(seen);
    });
  });
}
