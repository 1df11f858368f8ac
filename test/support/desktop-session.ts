import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Page } from 'playwright-core';
import { expect, onTestFinished } from 'vitest';
import { inProject } from '../../build/project';
import { startDesktop } from './desktop';
import { type App, launchApp } from './desktop-app';
import { standIn } from './desktop-stand-in';
import type { ServerOptions } from './gridmount-server';
import { testClient, testServer } from './gridmount';
import { startRelay } from './relay';

/** A user at a desktop, with the app and the command line. All of it ends with the running test. */
export async function testSession(options?: Parameters<typeof startDesktop>[0]) {
  const desktop = await startDesktop(options);
  onTestFinished(() => desktop.close());
  const bin = join(desktop.env.XDG_RUNTIME_DIR, 'bin');
  const opened = standIn(bin, 'xdg-open');
  desktop.env.PATH = `${bin}:${desktop.env.PATH}`;
  const client = testClient({ env: desktop.env });
  onTestFinished(() => expect(client.log()).not.toContain('The app hit an unexpected error'));
  async function launch(args?: string[]) {
    const app = await launchApp(desktop, client.home, args);
    onTestFinished(() => app.kill());
    return app;
  }
  return { desktop, client, launch, opened };
}

/** A real server proxy behind a link that the test can cut. */
export async function testRemote(options?: ServerOptions) {
  const server = await testServer(options);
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

export function field(scope: Pick<Page, 'getByLabel'>, label: string) {
  return scope.getByLabel(label, { exact: true });
}

export function openTab(page: Page, name: string) {
  return page.getByRole('tab', { name }).click();
}

/** Has the system's file dialogs answer with this path. */
export function answerFileDialogs({ electron }: App, path: string) {
  return electron.evaluate(({ dialog }, chosen) => {
    const answer = async () => ({ canceled: false, filePath: chosen, filePaths: [chosen] });
    Object.assign(dialog, { showOpenDialog: answer, showSaveDialog: answer });
  }, path);
}

/** Axe must find nothing on the page as it is now, in either theme. With SCREENS set, pictures go to that folder. */
export async function checkScreen(page: Page, name: string): Promise<void> {
  if (!(await page.evaluate('"axe" in window'))) {
    await page.evaluate(readFileSync(inProject('node_modules/axe-core/axe.min.js'), 'utf8'));
  }
  for (const colorScheme of ['light', 'dark'] as const) {
    await page.emulateMedia({ colorScheme });
    if (process.env.SCREENS) await page.screenshot({ path: join(process.env.SCREENS, `${name}-${colorScheme}.png`) });
    // Only the colours differ between the themes.
    const options = { resultTypes: ['violations'], ...(colorScheme === 'dark' && { runOnly: ['color-contrast'] }) };
    const { violations } = await page.evaluate<import('axe-core').AxeResults>(`axe.run(${JSON.stringify(options)})`);
    expect
      .soft(
        violations.map(({ id, nodes }) => `${id} at ${nodes[0].html}`),
        `${name}, ${colorScheme}`,
      )
      .toEqual([]);
  }
}
