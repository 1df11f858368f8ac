import { app, session } from 'electron';

/** A page of ours goes nowhere, opens nothing and is granted nothing. */
export function lockDownPages(): void {
  const { defaultSession } = session;
  defaultSession.setPermissionRequestHandler((_page, _permission, answer) => answer(false));
  defaultSession.setPermissionCheckHandler(() => false);
  defaultSession.on('will-download', (event) => event.preventDefault());
  // Chromium would fetch dictionaries from Google.
  defaultSession.setSpellCheckerLanguages([]);

  app.on('web-contents-created', (_event, page) => {
    page.on('will-navigate', (event) => event.preventDefault());
    page.on('will-attach-webview', (event) => event.preventDefault());
    page.setWindowOpenHandler(() => ({ action: 'deny' }));
  });
}
