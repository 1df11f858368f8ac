import { readFileSync } from 'node:fs';
import type { Page } from 'playwright-core';
import { expect, onTestFinished } from 'vitest';
import { inProject } from '../../build/project';
import { startDesktop } from './desktop';
import { launchApp } from './desktop-app';
import { testClient, testServer } from './gridmount';
import { startRelay } from './relay';

/** A user at a desktop, with the app and the command line. All of it ends with the running test. */
export async function testSession(options?: Parameters<typeof startDesktop>[0]) {
  const desktop = await startDesktop(options);
  onTestFinished(() => desktop.close());
  const client = testClient({ env: desktop.env });
  onTestFinished(() => expect(client.log()).not.toContain('The app hit an unexpected error'));
  async function launch(switches?: string[]) {
    const app = await launchApp(desktop, client.home, switches);
    onTestFinished(() => app.kill());
    return app;
  }
  return { desktop, client, launch };
}

/** A real server proxy behind a link that the test can cut. */
export async function testRemote() {
  const server = await testServer();
  const link = await startRelay({ target: server.port, roundTripMs: 10 });
  onTestFinished(() => link.close());
  return { link, directory: server.directory, keyFile: server.keyFile, url: server.urlVia(link.port) };
}

export function button(scope: Pick<Page, 'getByRole'>, name: string) {
  return scope.getByRole('button', { name, exact: true });
}

export function card(page: Page, workspace: string) {
  return page.getByRole('article', { name: workspace, exact: true });
}

export function untilState(page: Page, workspace: string, label: string) {
  return card(page, workspace).getByRole('status').getByText(label, { exact: true }).waitFor();
}

/** What axe finds on the page as it is now, in both themes. */
export async function accessibilityProblems(page: Page): Promise<string[]> {
  await page.evaluate(readFileSync(inProject('node_modules/axe-core/axe.min.js'), 'utf8'));
  const problems: string[] = [];
  for (const colorScheme of ['light', 'dark'] as const) {
    await page.emulateMedia({ colorScheme });
    const { violations } = await page.evaluate<import('axe-core').AxeResults>('axe.run()');
    problems.push(...violations.map(({ id, nodes }) => `${colorScheme}: ${id} at ${nodes[0].html}`));
  }
  return problems;
}
