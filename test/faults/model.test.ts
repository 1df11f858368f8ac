import { execFileSync } from 'node:child_process';
import { readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, onTestFinished, test } from 'vitest';
import { type Client, testClient, testServer } from '../support/gridmount';
import { startRelay } from '../support/relay';
import { scratch } from '../support/scratch';
import { describeTree, nextOperation, type Operation } from './operations';
import { Random } from './random';

/** `FAULTS=1000 SEED=2 npm test -- test/faults/model` is the long form. */
const FAULTS = Number(process.env.FAULTS ?? 20);
const SEED = process.env.SEED ?? '1';
const FAULTS_PER_CHECK = 25;
/** What a program sees while the agent is dead, or while what it needs is neither cached nor reachable. */
const OUTAGE = ['ENOTCONN', 'ECONNABORTED', 'EIO'];

const outcomeOf = (call: Promise<unknown>) =>
  call.then(
    (value) => `ok ${value}`,
    (error) => `${error.code}`,
  );

async function startLab(afterKill: (client: Client) => void = () => undefined) {
  const server = await testServer();
  const relay = await startRelay({ target: server.port, roundTripMs: 20 });
  onTestFinished(() => relay.close());
  const client = testClient();
  const address = { url: server.urlVia(relay.port), keyFile: server.keyFile };
  const mount = await client.mount('work', address, '--cache-size', '48M', '--poll', '1', '--offline-wait', '1');
  // Calls and remounts take turns, or a call could land in the bare mount point.
  let remounting: Promise<unknown> = Promise.resolve();
  let calling: Promise<unknown> = Promise.resolve();

  const faults = {
    async 'agent killed'() {
      await client.killAgent();
      afterKill(client);
      await (remounting = calling.then(() => client.ok('mount', 'work')));
    },
    'server proxy killed': () => server.restart(),
    async 'link cut'(random: Random) {
      relay.cut();
      await sleep(random.below(600));
      relay.restore();
    },
    async 'replies lost'(random: Random) {
      relay.goSilent('toClient');
      await sleep(100 + random.below(600));
      relay.drop();
      relay.restore();
    },
  };

  /** Repeats the operation through outages, and returns its outcome and whether it had to be repeated. */
  async function perform(operation: Operation) {
    for (let attempt = 0; attempt < 200; attempt++) {
      const outcome = await (calling = remounting.then(() => outcomeOf(operation.run(mount))));
      if (!OUTAGE.includes(`${outcome}`)) return { outcome, repeated: attempt > 0 };
      await sleep(100);
    }
    throw new Error(`${operation.text} never got through`);
  }
  return { server, client, mount, faults, perform };
}

async function runModel(faultCount: number, afterKill?: (client: Client) => void) {
  const { server, client, mount, faults, perform } = await startLab(afterKill);
  const model = scratch();
  const [work, fate] = [new Random(`work ${SEED}`), new Random(`faults ${SEED}`)];
  const history: string[] = [];
  const tally: Record<string, number> = { operations: 0, repeated: 0 };

  async function injectFaults(count: number) {
    for (let n = 0; n < count; n++) {
      await sleep(fate.below(900));
      const [name, fault] = fate.pick(Object.entries(faults));
      history.push(`-- ${name}`);
      tally[name] = (tally[name] ?? 0) + 1;
      await fault(fate);
    }
  }

  async function operate(until: () => boolean) {
    while (!until()) {
      const operation = nextOperation(work, model);
      const expected = await outcomeOf(operation.run(model));
      history.push(`${operation.text}: ${expected}`);
      const { outcome, repeated } = await perform(operation);
      const happenedAlready = repeated && expected.startsWith('ok') && outcome === operation.ifRepeated;
      if (!happenedAlready) expect(outcome, `the mount differs from the model at: ${operation.text}`).toBe(expected);
      tally.operations++;
      tally.repeated += Number(repeated);
      await sleep(work.below(8));
    }
  }

  try {
    for (let left = faultCount; left > 0; left -= FAULTS_PER_CHECK) {
      let over = false;
      const injecting = injectFaults(Math.min(left, FAULTS_PER_CHECK)).finally(() => (over = true));
      await operate(() => over).finally(() => injecting);
      await client.ok('sync', 'work');
      const wanted = await describeTree(model);
      expect(await describeTree(server.directory), 'the server differs from the model').toEqual(wanted);
      expect(await describeTree(mount), 'the mount differs from the model').toEqual(wanted);
      expect(await client.workspace('work')).toMatchObject({ conflicts: 0, refused: 0, pendingOperations: 0 });
    }
  } finally {
    if (process.env.HISTORY) writeFileSync(process.env.HISTORY, `${history.join('\n')}\n${client.log()}`);
  }
  return tally;
}

test(`the server's tree equals the model after ${FAULTS} faults`, { timeout: 120_000 + FAULTS * 5000 }, async () => {
  const tally = await runModel(FAULTS);
  expect(tally.operations).toBeGreaterThan(FAULTS);
  console.log(`Seed ${SEED}:`, tally);
});

test('the model test fails when a crash loses the journal', { timeout: 180_000 }, async () => {
  const loseJournal = ({ home }: Client) => {
    const workspaces = join(home, 'state', 'workspaces');
    const database = join(workspaces, readdirSync(workspaces)[0], 'workspace.db');
    execFileSync('sqlite3', [database, 'DELETE FROM journal; DELETE FROM mentions']);
  };
  await expect(runModel(6, loseJournal)).rejects.toThrow(/differs from the model|pending/);
});
