// Many clients on one server proxy, and other people's load generators on a FUSE mount.
import { expect, onTestFinished, test } from 'vitest';
import { MiB } from '../cache/rig';
import { gather, openDescriptors, saveAndCheck, stopReading } from '../hardening/crowd';
import { testClient, testServer } from '../support/gridmount';
import { LEVEL_HEADER, levelsOf } from './support/levels';
import { markdownTable, rounded } from './support/table';
import { now, timedIn } from './support/timed';

const QUICK = process.env.QUICK === '1';
const CLIENTS = 100;
/** Enough rounds to pass the 2,000 clients that a server remembers after they have left. */
const [ROUNDS, ROUND_SECONDS] = QUICK ? [2, 1] : [26, 3];
const [PASSES, JOB_SECONDS, FIO_MEBIBYTES] = QUICK ? [1, 2, 4] : [3, 8, 32];
const SIZES = [100, 4096, 70_000, MiB];

test(`${CLIENTS} clients, and one that stops reading`, async () => {
  const server = await testServer();
  const atRest = openDescriptors(server.pid());
  const rows: string[][] = [];
  for (let round = 1; round <= ROUNDS; round++) {
    // Everyone is new in each round, so that what a connection leaves behind adds up.
    const stuck = await stopReading(server);
    onTestFinished(() => void stuck.destroy());
    const visitors = await gather(server, CLIENTS);
    const began = now();
    const saves = await Promise.all(
      visitors.map(async (visitor, index) => {
        let saved = 0;
        do await saveAndCheck(server, visitor, `file-${index}`, SIZES[(index + saved++) % SIZES.length]);
        while (now() - began < ROUND_SECONDS);
        return saved;
      }),
    );
    const rate = saves.reduce((sum, count) => sum + count) / (now() - began);
    rows.push([
      String(round),
      rounded(rate),
      `${Math.min(...saves)} to ${Math.max(...saves)}`,
      ...levelsOf(server.pid()),
    ]);
    stuck.destroy();
    for (const { remote } of visitors) remote.close();
    await expect.poll(() => openDescriptors(server.pid())).toBeLessThan(atRest + 10);
  }
  console.log(`\n${markdownTable(['Round', 'Checked saves a second', 'For each client', ...LEVEL_HEADER], rows)}\n`);
});

const FIO = `fio --name=verified --directory=. --numjobs=4 --size=${FIO_MEBIBYTES}M --rw=randwrite --bsrange=4k-256k \
  --fallocate=none --fsync=64 --verify=crc32c --verify_fatal=1 --verify_state_save=0 --group_reporting`;
// Not iomix, which drops the caches of the whole machine.
const STRESSORS = 'access chmod dentry dir dirdeep dirmany filename hdd link open rename seek symlink touch utime';
const STRESS_NG = `stress-ng --temp-path . --verify --metrics-brief --timeout ${JOB_SECONDS} --hdd-bytes 8M \
  --seek-size 8M --dirmany-bytes 0 --dirdeep-inodes 500 --dentries 256 --dir-dirs 256 --open-max 256 \
  ${STRESSORS.replace(/\S+/g, '--$& 1')}`;

/** Each fails by its exit code if it finds something wrong. The pattern picks its own figure from what it prints. */
const JOBS: [name: string, script: string, figure: RegExp][] = [
  ['fio', FIO, /WRITE: bw=(\S+)/],
  ['dbench', `dbench --directory=. --timelimit=${JOB_SECONDS} 4`, /Throughput (\S+ MB\/sec)/],
  ['stress-ng', STRESS_NG, / (successful) run completed/],
];

const MANIFEST = `{ find . -printf '%p %y %m %l\\n'; find . -type f -exec cksum {} +; } | sort`;

test('fio, dbench and stress-ng on a mount', async () => {
  const server = await testServer();
  const client = testClient();
  const mountPoint = await client.mount('load', server, '--cache-size', '100M');
  const [agent] = client.agentPids();
  const rows: string[][] = [];
  for (let pass = 1; pass <= PASSES; pass++) {
    for (const [name, script, figure] of JOBS) {
      const { output } = await timedIn(mountPoint, `rm -rf ${name}; mkdir ${name}; cd ${name}; ${script}`);
      await client.ok('sync', 'load');
      expect(await client.workspace('load')).toMatchObject({ pendingOperations: 0, conflicts: 0, refused: 0 });
      expect((await timedIn(mountPoint, MANIFEST)).output).toBe((await timedIn(server.directory, MANIFEST)).output);
      expect(output).toMatch(figure);
      rows.push([String(pass), name, figure.exec(output)![1], ...levelsOf(agent), ...levelsOf(server.pid())]);
    }
    await timedIn(server.directory, `cd fio; ${FIO} --verify_only`);
  }
  const header = ['Agent', 'Server'].flatMap((who) => [`${who}'s memory`, ...LEVEL_HEADER.slice(1)]);
  console.log(`\n${markdownTable(['Pass', 'Program', 'Its figure', ...header], rows)}\n`);
});
