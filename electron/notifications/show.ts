import { Notification } from 'electron';
import { inBuild } from '../files';
import type { View } from '../shared/schema';
import type { Notice } from './notifier';

/** Linux's notification servers read the body as markup, and it holds file names. */
function asText(body: string): string {
  if (process.platform !== 'linux') return body;
  return body.replaceAll('&', '&amp;').replaceAll('<', '&lt;').replaceAll('>', '&gt;');
}

/** A notice replaces the last of its kind and workspace. */
export function systemNotifications(open: (view: View) => void): (notice: Notice) => void {
  // A notification that is not referred to is collected, and its click is lost.
  const shown = new Map<string, Notification>();
  return ({ kind, workspace, title, body, view }) => {
    if (!Notification.isSupported()) return;
    const notification = new Notification({
      title,
      body: asText(body),
      silent: true,
      icon: inBuild('icons', 'app.png'),
    });
    notification.on('click', () => open(view));
    const subject = `${kind} ${workspace}`;
    shown.get(subject)?.close();
    shown.set(subject, notification);
    notification.show();
  };
}
