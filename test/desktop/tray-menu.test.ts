import { expect, test, vi } from 'vitest';
import { createAppStore } from '../../electron/store';
import { trayMenu } from '../../electron/tray/menu';
import { summarise } from '../../electron/tray/summary';

function showing(...workspaces: object[]) {
  const usual = {
    name: 'lab',
    state: 'mounted',
    mounted: true,
    pendingOperations: 0,
    pendingBytes: 0,
    conflicts: 0,
    refused: 0,
  };
  const state = { agent: { phase: 'connected' }, workspaces: workspaces.map((one) => ({ ...usual, ...one })) };
  return Object.assign(createAppStore().getState(), state);
}

const commands = () => ({ act: vi.fn(), show: vi.fn(), startAgent: vi.fn(), quit: vi.fn() });

test.each([
  [[], 'unmounted'],
  [['mounted'], 'idle'],
  [['mounted', 'syncing'], 'syncing'],
  [['syncing', 'offline'], 'offline'],
  [['offline', 'attention', 'mounted'], 'attention'],
])('workspaces that are %j give the %s icon', (states, icon) => {
  expect(summarise(showing(...states.map((state) => ({ state })))).icon).toBe(icon);
});

test('the summary adds up what is pending', () => {
  const busy = { state: 'syncing', pendingOperations: 600, pendingBytes: 750_000 };
  expect(summarise(showing(busy, busy)).text).toBe('Syncing, 1,200 changes (1.5 MB) to send');
});

test('a name stays text in the menu, on one line of bounded length', () => {
  const menu = trayMenu(showing({ name: 'R&D\nnotes' }, { name: 'x'.repeat(200) }), commands());
  expect(menu.map(({ label }) => label)).toEqual(
    expect.arrayContaining(['R&&D notes — Up to date', `${'x'.repeat(40)}… — Up to date`]),
  );
});

test('many workspaces fold into submenus that act on the right one', () => {
  const given = commands();
  const menu = trayMenu(showing(...['a', 'b', 'c', 'd'].map((name) => ({ name }))), given);
  for (const item of menu[2].submenu as { click(): void }[]) item.click();
  expect(given.act.mock.calls).toEqual(['unmount', 'open', 'sync', 'refresh'].map((action) => ['c', action]));
});
