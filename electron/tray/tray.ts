import { Menu, nativeImage, Tray, type NativeImage } from 'electron';
import { inBuild } from '../files';
import type { AppStore } from '../store';
import { trayMenu, type TrayCommands } from './menu';
import { summarise, type TrayIcon } from './summary';

/** Each new menu makes an open one flicker, so a running count is shown at this pace. */
const REDRAW_MS = 1000;

function imageOf(icon: TrayIcon): NativeImage {
  const scale = process.platform === 'linux' ? '@3x' : '';
  const image = nativeImage.createFromPath(inBuild('icons', `tray-${icon}${scale}.png`));
  // macOS then uses only the shape, in the colour of its menu bar.
  image.setTemplateImage(true);
  return image;
}

export function showTray(store: AppStore, commands: TrayCommands): void {
  let shownIcon = summarise(store.getState()).icon;
  let shownMenu = '';
  let resting = false;
  const tray = new Tray(imageOf(shownIcon));

  function redraw(): void {
    if (resting || tray.isDestroyed()) return;
    const { icon, text } = summarise(store.getState());
    const menu = trayMenu(store.getState(), commands);
    const menuText = JSON.stringify(menu);
    if (icon === shownIcon && menuText === shownMenu) return;
    if (icon !== shownIcon) tray.setImage(imageOf(icon));
    tray.setToolTip(`Gridmount: ${text}`);
    tray.setContextMenu(Menu.buildFromTemplate(menu));
    [shownIcon, shownMenu, resting] = [icon, menuText, true];
    setTimeout(() => {
      resting = false;
      redraw();
    }, REDRAW_MS);
  }

  // On macOS a click opens the menu.
  if (process.platform !== 'darwin') tray.on('click', () => commands.show());
  store.subscribe(redraw);
  redraw();
}
