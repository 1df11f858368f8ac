// The agent's memory while a file far larger than it passes through a FUSE mount.
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { formatBytes } from '../../core/fs/amounts';
import { Client, testServer } from '../support/gridmount';
import { scratch } from '../support/scratch';
import { evict } from './support/host-systems';
import { peakResidentBytes } from './support/system';
import { markdownTable, rounded } from './support/table';
import { MAX_RESIDENT_BYTES, verdictOf } from './support/targets';
import { now, timedIn } from './support/timed';

const MEBIBYTES = process.env.QUICK === '1' ? 256 : 2048;
const WRITE = 'dd if="$INPUT" of=large bs=1M conv=fsync status=none';
const READ = 'cksum <large';
const CACHES = { '500M cache': ['--cache-size', '500M'], 'Default cache': [] };

const speed = (seconds: number) => `${Math.round(MEBIBYTES / seconds)} MiB/s`;

test('memory while writing and reading a large file', async () => {
  const [source, local] = [scratch(), scratch()];
  const input = join(source, 'large');
  const { output: checksum } = await timedIn(source, `head -c ${MEBIBYTES}M /dev/urandom >large; sync large; ${READ}`);
  const localWrite = await timedIn(local, WRITE, input);
  evict(join(local, 'large'));
  const localRead = await timedIn(local, READ);
  await timedIn(local, 'rm large');
  const rows = [
    ['Local disk', 'Write', speed(localWrite.seconds), '', '', ''],
    ['Local disk', 'Read', speed(localRead.seconds), '', '', ''],
  ];

  for (const [name, options] of Object.entries(CACHES)) {
    const server = await testServer();
    /** Each job has a new agent with an empty cache, so that the read is cold. */
    async function measure(job: string, script: string, localSeconds: number): Promise<string> {
      const client = new Client();
      try {
        const { began, seconds, output } = await timedIn(
          await client.mount('bench', server, ...options),
          script,
          input,
        );
        let total = seconds;
        if (script === WRITE) {
          expect(await client.start('sync', 'bench').finished).toMatchObject({ code: 0 });
          total = now() - began;
        }
        const peak = peakResidentBytes(client.agentPids()[0]);
        const share = `${rounded(localSeconds / total)}×`;
        rows.push([name, job, speed(total), share, formatBytes(peak), verdictOf(peak, MAX_RESIDENT_BYTES)]);
        return output;
      } finally {
        await client.close();
      }
    }
    await measure('Write, until on the server', WRITE, localWrite.seconds);
    expect((await timedIn(server.directory, READ)).output).toBe(checksum);
    expect(await measure('Read, cold', READ, localRead.seconds)).toBe(checksum);
    await timedIn(server.directory, 'rm large');
  }

  const target = `${formatBytes(MAX_RESIDENT_BYTES)} at most`;
  const header = [`A file of ${MEBIBYTES} MiB`, 'Job', 'Speed', 'Against the local disk', 'Peak memory', target];
  console.log(`\n${markdownTable(header, rows)}\n`);
});
