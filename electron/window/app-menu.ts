import { Menu, type MenuItemConstructorOptions } from 'electron';
import type { MainWindow } from './main-window';

/** The bar stays hidden outside macOS. It is here for its keyboard shortcuts. */
export function setAppMenu(window: MainWindow): void {
  const onMac = process.platform === 'darwin';
  const macOnly: MenuItemConstructorOptions[] = onMac ? [{ role: 'appMenu' }] : [];
  const elsewhere: MenuItemConstructorOptions[] = onMac ? [] : [{ role: 'quit', accelerator: 'Ctrl+Q' }];
  Menu.setApplicationMenu(
    Menu.buildFromTemplate([
      ...macOnly,
      {
        label: '&File',
        submenu: [
          { label: 'Add workspace…', accelerator: 'CmdOrCtrl+N', click: () => window.raise({ page: 'add' }) },
          { label: 'Preferences', accelerator: 'CmdOrCtrl+,', click: () => window.raise({ page: 'preferences' }) },
          { role: 'close' },
          ...elsewhere,
        ],
      },
      { role: 'editMenu' },
      { label: '&View', submenu: [{ role: 'zoomIn' }, { role: 'zoomOut' }, { role: 'resetZoom' }] },
    ]),
  );
}
