import { BrowserWindow, dialog, nativeTheme, type OpenDialogOptions, type WebContents } from 'electron';
import { inBuild } from '../files';
import { STATE_CHANNEL } from '../shared/channels';
import type { View } from '../shared/schema';
import type { AppStore } from '../store';
import { PAGE_URL } from './pages';

const pathDialogs = {
  folder: { title: 'Choose an empty folder', properties: ['openDirectory', 'createDirectory'] },
  keyFile: { title: 'Choose the key file', properties: ['openFile', 'showHiddenFiles'] },
  mapFile: { title: 'Import a GVFS map file', properties: ['openFile'] },
  pin: { title: 'Choose a folder to keep offline', properties: ['openDirectory'] },
} satisfies Record<string, OpenDialogOptions>;

/** The app's one window. Closing only hides it, so what was typed is still there when it is raised again. */
export class MainWindow {
  private readonly window = new BrowserWindow({
    title: 'Gridmount',
    icon: inBuild('icons', 'app.png'),
    width: 1000,
    height: 700,
    minWidth: 780,
    minHeight: 520,
    show: false,
    autoHideMenuBar: true,
    backgroundColor: nativeTheme.shouldUseDarkColors ? '#14171c' : '#f5f6f8',
    webPreferences: {
      preload: inBuild('electron', 'preload.js'),
      sandbox: true,
      contextIsolation: true,
      nodeIntegration: false,
      spellcheck: false,
    },
  });

  constructor(
    private readonly store: AppStore,
    hidden: boolean,
  ) {
    const { window } = this;
    if (!hidden) window.once('ready-to-show', () => window.show());
    window.on('close', (event) => {
      event.preventDefault();
      window.hide();
    });
    window.webContents.on('render-process-gone', (_event, { reason }) => {
      if (reason !== 'launch-failed' && !window.isDestroyed()) window.webContents.reload();
    });
    store.subscribe(() => this.sendState());
    void window.loadURL(PAGE_URL);
  }

  owns(page: WebContents): boolean {
    return page === this.window.webContents;
  }

  sendState(): void {
    if (!this.window.isDestroyed()) this.window.webContents.send(STATE_CHANNEL, this.store.getState());
  }

  raise(view?: View): void {
    if (this.window.isDestroyed()) return;
    if (view) this.store.setState({ view });
    if (this.window.isMinimized()) this.window.restore();
    this.window.show();
    this.window.focus();
  }

  /** Windows tells a window, and not the app, of a logout or a shutdown. */
  onSessionEnd(listener: () => void): void {
    this.window.on('query-session-end', (event) => {
      event.preventDefault();
      listener();
    });
    this.window.on('session-end', listener);
  }

  async choosePath(purpose: keyof typeof pathDialogs, defaultPath?: string): Promise<string | undefined> {
    const { filePaths } = await dialog.showOpenDialog(this.window, { ...pathDialogs[purpose], defaultPath });
    return filePaths[0];
  }

  async chooseNewPath(title: string, defaultPath: string): Promise<string | undefined> {
    const { filePath } = await dialog.showSaveDialog(this.window, { title, defaultPath });
    return filePath || undefined;
  }
}
