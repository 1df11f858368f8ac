// How soon a mount is usable when the agent starts with a long journal, and its memory while that drains.
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { formatBytes } from '../../core/fs/amounts';
import { type Client, testClient, testServer, untilEnded } from '../support/gridmount';
import { startRelay } from '../support/relay';
import { peakResidentBytes } from './support/system';
import { markdownTable, rounded } from './support/table';
import { MAX_RESIDENT_BYTES, verdictOf } from './support/targets';
import { now, timedIn } from './support/timed';

const OPERATIONS = process.env.QUICK === '1' ? 1000 : 10_000;
const FILES_PER_FOLDER = 100;
const MAX_START_SECONDS = 2;

// It lists a folder, reads the file that was queued last, and writes a new one.
const USE = 'ls >/dev/null; cat "$INPUT"; echo used >>used';

async function quit(client: Client, ...options: string[]): Promise<void> {
  const { agentPid } = await client.status();
  await client.ok('quit', ...options);
  await untilEnded(agentPid);
}

/** From `gridmount mount` with no agent running, until the mount has been used. */
async function startUp(client: Client, mountPoint: string, file: string) {
  const began = now();
  await client.ok('mount', 'bench');
  const used = await timedIn(mountPoint, USE, file);
  expect(used.output).toBe(`${file}\n`);
  const seconds = used.began + used.seconds - began;
  expect(await client.start('sync', 'bench').finished).toMatchObject({ code: 0 });
  return { seconds, drained: now() - began, peak: peakResidentBytes(client.agentPids()[0]) };
}

test('starting with many pending operations', async () => {
  const server = await testServer();
  const relay = await startRelay({ target: server.port, roundTripMs: 40 });
  onTestFinished(relay.close);
  const client = testClient();
  const mountPoint = await client.mount('bench', { url: server.urlVia(relay.port), keyFile: server.keyFile });
  await timedIn(mountPoint, 'echo first >first; ls');
  await quit(client);
  const empty = await startUp(client, mountPoint, 'first');

  relay.cut();
  let [folders, pending] = [0, 0];
  for (; pending < OPERATIONS; pending = (await client.workspace('bench')).pendingOperations) {
    const fill = `mkdir $folder; for file in {1..${FILES_PER_FOLDER}}; do echo $folder/$file >$folder/$file; done`;
    await timedIn(mountPoint, `for folder in {${folders + 1}..${(folders += 5)}}; do ${fill}; done`);
  }
  await quit(client, '--keep-unsent');
  expect(readdirSync(server.directory).sort()).toEqual(['first', 'used']);
  relay.restore();
  const full = await startUp(client, mountPoint, `${folders}/${FILES_PER_FOLDER}`);

  for (let folder = 1; folder <= folders; folder++) {
    for (let file = 1; file <= FILES_PER_FOLDER; file++) {
      expect(readFileSync(join(server.directory, `${folder}/${file}`), 'utf8')).toBe(`${folder}/${file}\n`);
    }
  }
  const row = (operations: number, { seconds, drained, peak }: typeof full) => [
    String(operations),
    `${rounded(seconds)} s`,
    `${rounded(seconds / empty.seconds)}×`,
    verdictOf(seconds, MAX_START_SECONDS),
    `${rounded(drained)} s`,
    formatBytes(peak),
    verdictOf(peak, MAX_RESIDENT_BYTES),
  ];
  const start = ['Usable after', 'Against none', `${MAX_START_SECONDS} s at most`];
  const drain = ['Sent at 40 ms after', 'Peak memory', `${formatBytes(MAX_RESIDENT_BYTES)} at most`];
  console.log(`\n${markdownTable(['Pending operations', ...start, ...drain], [row(0, empty), row(pending, full)])}\n`);
});
