import type { App } from './desktop-app';
import type { Desktop } from './desktop';
import { waitFor } from './wait';

interface Entry {
  label: string;
  enabled: boolean;
  type: string;
}

/** GTK's default theme: the frame above and below the entries, and the thickness of a separator. */
const MENU_PADDING = 4;
const SEPARATOR_HEIGHT = 1;

async function boxOf(desktop: Desktop, window: string) {
  const facts = await desktop.run('xwininfo', '-id', window);
  const read = (name: string) => Number(new RegExp(`${name}: +(-?\\d+)`).exec(facts)?.[1]);
  return {
    x: read('Absolute upper-left X'),
    y: read('Absolute upper-left Y'),
    width: read('Width'),
    height: read('Height'),
  };
}

async function iconWindow(desktop: Desktop) {
  const panel = (await desktop.run('xdotool', 'search', '--onlyvisible', '--class', 'trayer')).trim();
  return /(0x\w+) "electron"/.exec(await desktop.run('xwininfo', '-tree', '-id', panel))?.[1];
}

async function menuWindow(desktop: Desktop, icon: string) {
  const shown = await desktop.run('xdotool', 'search', '--onlyvisible', '--class', '^electron$');
  return shown.split('\n').find((window) => window !== '' && Number(window) !== Number(icon));
}

function middleOf(entries: Entry[], index: number, menuHeight: number) {
  const isSeparator = (entry: Entry) => entry.type === 'separator';
  const separators = entries.filter(isSeparator).length;
  const row = (menuHeight - 2 * MENU_PADDING - separators * SEPARATOR_HEIGHT) / (entries.length - separators);
  const above = entries.slice(0, index).reduce((sum, entry) => sum + (isSeparator(entry) ? SEPARATOR_HEIGHT : row), 0);
  return Math.round(MENU_PADDING + above + row / 2);
}

/**
 * The app's icon in the real tray, worked with the real mouse. X cannot tell us what a menu says, so we note each
 * menu and tool tip that the app gives the tray from now on.
 */
export async function watchTray(desktop: Desktop, app: App) {
  const given = await app.electron.evaluateHandle(({ Tray }) => {
    const latest = { entries: [] as Entry[], toolTip: '' };
    const { setContextMenu, setToolTip } = Tray.prototype;
    Tray.prototype.setContextMenu = function (menu) {
      latest.entries = menu!.items.map(({ label, enabled, type }) => ({ label, enabled, type }));
      setContextMenu.call(this, menu);
    };
    Tray.prototype.setToolTip = function (text) {
      latest.toolTip = text;
      setToolTip.call(this, text);
    };
    return latest;
  });
  const entries = async () => (await given.jsonValue()).entries;
  const clickAt = (x: number, y: number, button: string) =>
    desktop.run('xdotool', 'mousemove', `${x}`, `${y}`, 'sleep', '0.6', 'click', button);

  async function click(label: string) {
    const isWanted = (entry: Entry) => entry.label === label && entry.enabled;
    await waitFor(`"${label}" in the tray menu`, async () => (await entries()).some(isWanted));
    const icon = await waitFor('the tray icon', () => iconWindow(desktop));
    const iconBox = await boxOf(desktop, icon);
    await clickAt(iconBox.x + 8, iconBox.y + 8, '3');
    const menu = await boxOf(desktop, await waitFor('the tray menu', () => menuWindow(desktop, icon)));
    const shown = await entries();
    await clickAt(menu.x + 40, menu.y + middleOf(shown, shown.findIndex(isWanted), menu.height), '1');
  }

  return {
    click,
    labels: async () => (await entries()).map(({ label }) => label).filter(Boolean),
    toolTip: async () => (await given.jsonValue()).toolTip,
  };
}
