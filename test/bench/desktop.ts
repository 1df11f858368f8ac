// How quickly the window answers with a very long queue, and what the app and its agent cost while nothing happens.
import { readFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Page } from 'playwright-core';
import { expect, test } from 'vitest';
import { formatBytes } from '../../core/fs/amounts';
import type { App } from '../support/desktop-app';
import { button, card, testRemote, testSession, untilState } from '../support/desktop-session';
import { bashIn, run } from '../support/gridmount-shell';
import { markdownTable, rounded } from './support/table';
import { verdictOf } from './support/targets';

const OPERATIONS = process.env.QUICK === '1' ? 4000 : 100_000;
const IDLE_SECONDS = 30;
/** Chromium and V8 tidy up for a while after starting, and after showing a window. */
const SETTLE_SECONDS = 60;
const SWITCHES = 20;
const MAX_ANSWER_MS = 100;
const TICKS_PER_SECOND = 100;

// Each file is two operations: its name and its content.
const FILL = `perl -e 'for $d (1..${OPERATIONS / 2000}) { mkdir $d or die; for $f (1..1000) { open F, ">$d/$f" or die; print F $f; close F or die } }'`;

function processorSeconds(pids: number[]): number {
  const ticks = pids.map((pid) => readFileSync(`/proc/${pid}/stat`, 'utf8').split(') ')[1].split(' ').slice(11, 13));
  return ticks.flat().reduce((sum, count) => sum + Number(count), 0) / TICKS_PER_SECOND;
}

/** In percent of one core. */
async function idleCost({ electron }: App, agentPid: number) {
  const groups = [await electron.evaluate(({ app }) => app.getAppMetrics().map(({ pid }) => pid)), [agentPid]];
  const before = groups.map(processorSeconds);
  await sleep(IDLE_SECONDS * 1000);
  return groups.map((pids, index) => (100 * (processorSeconds(pids) - before[index])) / IDLE_SECONDS);
}

/** From a click on a tab until the frame that shows its figures, which come from the agent. */
async function answerTimes(page: Page) {
  const times = await page.evaluate(async (switches) => {
    const taken: number[] = [];
    for (let turn = 1; turn <= switches; turn++) {
      const began = performance.now();
      document.querySelectorAll<HTMLElement>('[role=tab]')[turn % 2].click();
      const heading = turn % 2 ? 'Recent activity' : 'Upload queue';
      do await new Promise(requestAnimationFrame);
      while (!document.querySelector('[role=tabpanel]')!.textContent!.includes(heading));
      taken.push(performance.now() - began);
    }
    return taken.sort((one, other) => one - other);
  }, SWITCHES);
  return { median: times[SWITCHES / 2], worst: times.at(-1)! };
}

test('the desktop app, idle and with a long queue', async () => {
  const { client, launch } = await testSession({ keyring: false });
  const remote = await testRemote();
  const folder = await client.mount('bench', remote);
  const app = await launch();
  const { page } = app;
  await page.getByText('Nothing to send').waitFor();
  const window = await app.electron.browserWindow(page);
  const { agentPid } = await client.status();

  const measure = async (what: string) => ({
    what,
    ...(await answerTimes(page)),
    status: JSON.stringify(await client.status()).length,
  });
  await window.evaluate((one) => one.hide());
  await sleep(SETTLE_SECONDS * 1000);
  const idle = [{ what: 'Closed', cost: await idleCost(app, agentPid) }];
  await window.evaluate((one) => one.show());
  await sleep(SETTLE_SECONDS * 1000);
  idle.push({ what: 'Shown', cost: await idleCost(app, agentPid) });
  const rows = [await measure('Empty')];

  await button(page, 'Pause').click();
  await untilState(page, 'bench', 'Uploads paused');
  expect(await run(bashIn(folder, FILL), undefined, 400_000)).toMatchObject({ code: 0 });
  const { pendingOperations } = await client.workspace('bench');
  expect(pendingOperations).toBeGreaterThanOrEqual(OPERATIONS);
  const count = pendingOperations.toLocaleString('en-US');
  await card(page, 'bench').getByText(`${count} changes`).waitFor();
  rows.push(await measure(`${count}, paused`));
  await button(page, 'Resume').click();
  await untilState(page, 'bench', 'Syncing');
  rows.push(await measure(`${count}, being sent`));
  await expect.poll(() => client.shell('cat 1/1000', remote.directory).catch(String)).toBe('1000');

  const answers = rows.map(({ what, median, worst, status }) => [
    what,
    `${rounded(median)} ms`,
    `${rounded(median / rows[0].median)}×`,
    verdictOf(median, MAX_ANSWER_MS),
    `${rounded(worst)} ms`,
    formatBytes(status),
  ]);
  const costs = idle.map(({ what, cost: [own, agent] }) => [
    what,
    ...[own, agent, own + agent].map((share) => `${rounded(share)}%`),
    verdictOf(own + agent, 1),
  ]);
  console.log(
    `\n${markdownTable(['Queue', 'Median answer', 'Against empty', `${MAX_ANSWER_MS} ms at most`, 'Worst', 'Status size'], answers)}`,
  );
  console.log(`\n${markdownTable(['Idle, window', 'App', 'Agent', 'Together', '1% of a core at most'], costs)}\n`);
});
