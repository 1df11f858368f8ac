import { randomBytes } from 'node:crypto';
import { mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { mountLabel } from '../../core/agent/mounting/mount-table';
import { testClient, testServer, testUser, untilEnded } from '../support/gridmount';
import { bashIn, run, start } from '../support/gridmount-shell';
import { scratch } from '../support/scratch';
import { waitFor } from '../support/wait';

const TSX = createRequire(import.meta.url).resolve('tsx/cjs');

// Both are opened first, since an open would wait for the first read.
const READ_TWICE = `exec 3<file 4<file
(dd bs=4k count=1 of=/dev/null <&3; echo near read) &
until [ -e "$1" ]; do sleep 0.05; done
LC_ALL=C dd bs=4k skip=2048 count=1 of=/dev/null <&4`;

const threadsOf = (pid: number) => readdirSync(`/proc/${pid}/task`).map((id) => `/proc/${pid}/task/${id}`);

function watchdogsOf(pid: number) {
  const children = readdirSync('/proc').filter((name) => {
    try {
      return new RegExp(`^\\d+ \\(sh\\) \\S ${pid} `).test(readFileSync(`/proc/${name}/stat`, 'utf8'));
    } catch {
      return false;
    }
  });
  return children.map(Number);
}

test.each([
  ['is killed', 'SIGKILL'],
  ['crashes', 'SIGUSR2'],
] as const)(
  'a server that %s while a notification waits in the kernel ends, and frees its programs',
  async (_, how) => {
    const folder = scratch();
    const [backing, state, mountPoint] = ['backing', 'state', 'mount'].map((name) => join(folder, name));
    for (const path of [backing, state, mountPoint]) mkdirSync(path);
    writeFileSync(join(backing, 'file'), Buffer.alloc(16 << 20));
    const script = join(import.meta.dirname, 'stuck-server.ts');
    const source = mountLabel(randomBytes(8).toString('hex'));
    const server = start([process.execPath, '--require', TSX, script, backing, state, mountPoint, source]);
    const pid = server.process.pid!;
    onTestFinished(async () => {
      server.process.kill('SIGKILL');
      await run(['umount', '--force', '--lazy', '--no-canonicalize', mountPoint]);
    });
    await waitFor('the mount', () => server.output().includes('mounted'));

    const program = start([...bashIn(mountPoint, READ_TWICE), join(folder, 'go')]);
    onTestFinished(() => void program.process.kill('SIGKILL'));
    await waitFor('the first read', () => server.output().includes('reading'));
    writeFileSync(join(folder, 'go'), '');
    await waitFor('the first read to end', () => program.output().includes('near read'));
    const isStuck = (thread: string) => /\) D /.test(readFileSync(`${thread}/stat`, 'utf8'));
    await waitFor('the notification to be stuck', () => threadsOf(pid).some(isStuck));

    server.process.kill(how);
    await untilEnded(pid);
    expect((await program.finished).stderr).toMatch(/error reading/);
  },
);

test("an ordinary user's mount has a watchdog for as long as it lasts", async () => {
  const account = await testUser();
  const client = testClient({ account });
  await client.mount('work', await testServer({ account }));
  const [agent] = client.agentPids();
  await expect.poll(() => watchdogsOf(agent)).toHaveLength(1);
  const [watchdog] = watchdogsOf(agent);
  await client.ok('unmount', 'work');
  await untilEnded(watchdog);
});
